import csv

from objdisc.export.tables import Track
from tests.export.drawn import draw_findings, draw_frame, write


def half_hidden(_):
    return [(2, 10, 20, 20, 12), (1, 20, 0, 30, 40)]


def test_mot_rows_count_from_one_and_cover_hidden_parts(tmp_path):
    write(tmp_path, draw_findings(half_hidden, [30, 33]), stride=3)
    lines = (tmp_path / "tracks.txt").read_text().splitlines()
    assert [[float(cell) for cell in line.split(",")] for line in lines] == [
        [frame, *box, 1, -1, -1, -1]
        for frame in (31, 34)
        for box in ([1, 21, 1, 30, 40], [2, 11, 21, 20, 12])
    ]


def test_the_table_keeps_the_sources_frames_and_times(tmp_path):
    scene = write(tmp_path, draw_findings(half_hidden, [30, 33]), stride=3)
    with (tmp_path / "tracks.csv").open() as file:
        last = {name: float(cell) for name, cell in list(csv.DictReader(file))[-1].items()}
    assert last == {
        **{"frame": 33, "seconds": 3.3, "id": 2, "x": 19.5, "y": 25.5, "width": 20, "height": 12},
        **{"area": 120, "visible_share": 0.5, "velocity_x": 2, "velocity_y": 0},
    }
    assert {name: scene.tracks[name][-1] for name in last} == last
    assert (scene.masks.numbers, len(scene.tracks)) == ([30, 33], 4)


def test_a_long_path_is_thinned_evenly_and_keeps_its_ends():
    track, frame = Track(1, 0.0), draw_frame(0, 0.0, [], (2, 2))
    for number in range(5000):
        track.extend(frame._replace(number=number), (float(number), 0.0))
    frames = [number for number, _, _ in track.path]
    assert frames == [*range(0, 5000, 64), 4999]
