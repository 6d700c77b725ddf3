import os
import tempfile

import pytest

from objdisc.runtime.loader_messages import without_false_alarms

pytestmark = pytest.mark.skipif(os.name != "posix", reason="nothing is diverted on Windows")


def alarm(feature):
    return (
        "E1220 09:35:01.408295    8627 cpu_aot_loader.cc:195] Loading XLA:CPU AOT result. "
        f"Target machine feature +{feature} is not  supported on the host machine. "
        "Compile machine features: [+avx512f,+prefer-no-gather,+prefer-no-scatter]\n"
    )


def test_all_but_the_false_alarms_are_passed_on_even_after_an_error(capfd):
    with pytest.raises(ZeroDivisionError), without_false_alarms():
        os.write(2, b"\rWriting: 50%")
        for feature in ("prefer-no-gather", "avx512f", "prefer-no-scatter"):
            os.write(2, alarm(feature).encode())
        raise ZeroDivisionError
    os.write(2, b"later")
    assert capfd.readouterr().err == f"\rWriting: 50%{alarm('avx512f')}later"


def test_nothing_is_lost_if_there_is_no_room_to_hold_it(capfd, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:  # pytest needs temporary files too
        patch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
        with without_false_alarms():
            os.write(2, b"message")
    assert capfd.readouterr().err == "message"
