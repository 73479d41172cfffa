"""The options that the commands and the demo share: ``--params``, ``--set`` and ``--steer``."""

from __future__ import annotations

import argparse
from typing import Any

from ..dsp.settings import Settings
from ..errors import InputError
from .parameters import load_settings
from .text import parse_yaml


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--params``, ``--set`` and ``--steer``."""
    parser.add_argument("--params", metavar="FILE", help="a parameter file, the same as the node takes")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one setting, over those of --params; VALUE is YAML, as in 'band_hz=[300, 4000]'",
    )
    parser.add_argument(
        "--steer", action="append", default=[], metavar="AZ[,EL]", help="one beam, in degrees; repeat it for more"
    )


def settings_from(args: argparse.Namespace, base: Settings | None = None) -> tuple[Settings, dict[str, Any], list[str]]:
    """The settings that the options ask for, the file's other parameters (such as ``array``), and warnings.

    ``--steer`` wins over ``--set``, that over ``--params``, and that over ``base``.
    """
    changes = dict(map(_assignment, args.set))
    if args.steer:
        changes["beam_azimuths_deg"], changes["beam_elevations_deg"] = zip(*map(_direction, args.steer))
    settings, others, warnings = (
        load_settings(args.params, base, changes) if args.params else ((base or Settings()).updated(changes), {}, [])
    )
    if args.steer and settings.follow_sources:
        warnings.append("--steer has no effect while follow_sources is true.")
    return settings, others, warnings


def aims_beams(args: argparse.Namespace) -> bool:
    """Whether the options set where the beams point, found by applying them to two different defaults."""
    unlike = Settings(beam_azimuths_deg=(1.0,), beam_elevations_deg=(1.0,), follow_sources=True)
    try:
        one, other = settings_from(args)[0], settings_from(args, unlike)[0]
    except InputError:  # as with the scan off, which leaves nothing to follow
        return True
    names = "beam_azimuths_deg", "beam_elevations_deg", "follow_sources"
    return any(getattr(one, name) == getattr(other, name) for name in names)


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise InputError(f"--set {text} has no value; write NAME=VALUE, as in wng_loss_db=6")
    return name.strip().removesuffix(":"), parse_yaml(value, f"--set {text}")


def _direction(text: str) -> tuple[float, float]:
    try:
        azimuth, elevation = text.split(",") if "," in text else (text, "0")
        return float(azimuth), float(elevation)
    except ValueError:
        raise InputError(f"--steer {text} is not a direction; write degrees as AZ or AZ,EL, as in 90,20") from None
