"""The acoustic camera's demo, as a user starts it."""

import re

import numpy as np
import pytest
from PIL import Image

from krylov_beam_ros.formats.results.folder import check_picture_replaceable

from ...install.test_demo import demo


def test_the_machines_are_found_on_their_pixels(tmp_path):
    done = demo(tmp_path, "--scene", "machines", "--duration", "1.5", "--sample-rate", "16000")
    assert done.returncode == 0, done.stderr
    found = np.array(re.findall(r": (\S+) dB SPL .* pixel (\d+), (\d+)", done.stdout), float)
    assert found == pytest.approx(np.array([(79, 197, 234), (67, 449, 349)]), abs=1.5)
    with Image.open(tmp_path / "demo_output" / "sound_image.png") as picture:
        red, green, blue = picture.getpixel((197, 241))
        assert red > green + 60 and green > blue
    check_picture_replaceable(tmp_path / "demo_output" / "sound_image.png", "krylov_beam_ros demo")


def test_a_users_picture_is_not_replaced(tmp_path):
    Image.new("RGB", (3, 2)).save(tmp_path / "sound_image.png")
    before = (tmp_path / "sound_image.png").read_bytes()
    done = demo(tmp_path, "--scene", "machines", "--out", str(tmp_path))
    assert done.returncode == 2 and "sound_image.png exists" in done.stderr
    assert (tmp_path / "sound_image.png").read_bytes() == before
