import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from objdisc.evaluation.frame_scores import MAX_PSNR, psnr, ssim


@pytest.fixture(params=[(24, 31, 3), (11, 11, 1), (160, 150, 3)])
def frames(request):
    """True frames with a flat bright half, which tests float32, and a noisy prediction."""
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 256, (2, 2, *request.param), np.uint8)
    truth[:, :, : request.param[0] // 2] = 250
    noise = rng.normal(size=truth.shape) * np.array([0.002, 0.2])[:, None, None, None]
    return truth, np.clip(truth / 255 + noise, 0, 1)


def for_each_frame(score, truth, prediction, **options):
    scores = [score(truth[i] / 255, prediction[i], **options) for i in np.ndindex(2, 2)]
    return np.reshape(scores, (2, 2))


def test_psnr_agrees_with_scikit_image(frames):
    expected = for_each_frame(peak_signal_noise_ratio, *frames, data_range=1)
    np.testing.assert_allclose(psnr(*frames), expected, atol=1e-3)


def test_ssim_agrees_with_scikit_image(frames):
    options = dict(gaussian_weights=True, use_sample_covariance=False, channel_axis=-1)
    expected = for_each_frame(structural_similarity, *frames, data_range=1, **options)
    np.testing.assert_allclose(ssim(*frames), expected, atol=1e-5)


def test_identical_frames_have_finite_best_scores(frames):
    frame = frames[0][0, 0]
    assert psnr(frame, frame / 255) == MAX_PSNR
    assert ssim(frame, frame) == pytest.approx(1)


def test_unusable_shapes_are_refused():
    with pytest.raises(ValueError, match="shape"):
        psnr(np.zeros((2, 4, 4, 3)), np.zeros((4, 4, 3)))
    with pytest.raises(ValueError, match="at least 11"):
        ssim(np.zeros((8, 20, 3)), np.zeros((8, 20, 3)))
