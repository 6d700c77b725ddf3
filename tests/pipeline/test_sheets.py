"""Windows on sheets give what the whole picture would, and lose no object."""

import numpy as np
import pytest
from scipy import ndimage

from objdisc.background.background import Background
from objdisc.background.change import ChangeTest
from objdisc.models.store import load
from objdisc.pipeline import sheets
from objdisc.pipeline.comparing import Comparer, Pair


@pytest.mark.parametrize("size", [(50, 70), (288, 384), (700, 333), (301, 1000)])
@pytest.mark.parametrize("marks", [0, 1, 12, 3000])
def test_a_filter_on_sheets_equals_one_on_the_whole_picture(size, marks):
    rng = np.random.default_rng(marks)
    pictures = rng.integers(1, 256, (3, *size)).astype(np.float32)
    marked = np.zeros(pictures.shape, bool)
    marked.ravel()[rng.integers(marked.size, size=marks)] = True
    inner = np.s_[:, 3:-3, 3:-3]  # what lies beyond a picture's border is not defined
    results, shapes = np.zeros_like(pictures), set()

    def program(sheet):
        shapes.add(sheet.shape)
        return [ndimage.maximum_filter(sheet, 7)]

    clippings = [
        sheets.Clipping(window.size, [window.of(picture)], [window.of(result)])
        for picture, own, result in zip(pictures, marked, results, strict=True)
        for window in sheets.windows_over(own, size, margin=8, tile=16)
    ]
    sheets.run_on_sheets(sheets.Network(program, [np.zeros(sheets.SHEET, np.float32)]), clippings)
    expected = ndimage.maximum_filter(pictures, (1, 7, 7))
    np.testing.assert_array_equal(results[inner][marked[inner]], expected[inner][marked[inner]])
    assert shapes == ({sheets.SHEET} if marks else set())
    assert marks > 1 or (results > 0).sum() <= 32**2


def test_batches_do_not_depend_on_where_a_run_resumes():
    whole, resumed = (list(sheets.in_batches(range(at, 100), (288, 384), int)) for at in (0, 64))
    assert resumed == whole[2:] and len(whole[0]) == 32
    assert list(sheets.in_batches(range(2), (2160, 3840), int)) == [[0], [1]]


def scene_with_a_faint_and_a_bold_object():
    rng = np.random.default_rng(0)
    ground = ndimage.gaussian_filter(rng.uniform(0, 255, (144, 192, 3)), (2, 2, 0)).astype(np.uint8)
    frame = ground + rng.normal(0, 1, ground.shape)
    frame[20:44, 30:50] += (14, -14, 0)
    frame[90:130, 120:150] = 250
    scene = Background(ground, np.full(ground.shape[:2], 1.2 / 255, np.float32), 0.45)
    return np.rint(frame).astype(np.uint8), scene


def test_the_cheap_test_passes_a_faint_object_and_no_noise():
    frame, scene = scene_with_a_faint_and_a_bold_object()
    changed = ChangeTest(scene)(frame)
    assert changed[10:22, 15:25].mean() > 0.9 and changed[45:65, 60:75].all()
    assert changed.sum() <= 12 * 10 + 20 * 15


def test_the_network_finds_both_in_their_windows():
    pair, truth = Pair(*scene_with_a_faint_and_a_bold_object()), np.zeros((144, 192), bool)
    truth[20:44, 30:50] = truth[90:130, 120:150] = True
    for compared in Comparer(load("tracker"), True)([pair] * 3):
        assert ((compared.probability > 127) != truth).sum() < 0.05 * truth.sum()
