"""A call that worked in the release still works: its names, its arguments and their defaults."""

import json
from pathlib import Path

import pytest
from released.interface import arguments, interface

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text(encoding="utf-8"))


def breaks(old, new):
    """The ways in which a call with the old arguments could fail, or mean something else."""
    for position, (name, kind, default) in enumerate(old):
        namesakes = [(i, *rest) for i, (other, *rest) in enumerate(new) if other == name]
        if not namesakes:
            yield f"{name} is gone"
            continue
        new_position, new_kind, new_default = namesakes[0]
        if new_kind != kind and (kind.startswith("VAR") or new_kind != "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is passed differently"
        if "POSITIONAL" in kind and new_position != position:
            yield f"{name} has moved"
        if default not in ("required", new_default):
            yield f"{name} has another default"
    for name, kind, default in new:
        is_new = name not in [argument[0] for argument in old]
        if is_new and default == "required" and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def test_every_released_name_takes_its_released_arguments():
    now = interface()
    assert sorted(RELEASED.keys() - now.keys()) == []
    faults = []
    for name, old in RELEASED.items():
        if (old is None) != (now[name] is None):
            faults.append(f"{name} has changed between a value and a function")
        elif old is not None:
            faults += [f"{name}: {fault}" for fault in breaks(old, now[name])]
    assert faults == []


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, *, b=1, c=2: 0, "b is passed differently"),
        (lambda a, d=3, b=1, *, c=2: 0, "b has moved"),
        (lambda a, b=5, *, c=2: 0, "b has another default"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
    ],
)
def test_a_break_is_found_and_an_addition_is_allowed(changed, fault):
    old = arguments(lambda a, b=1, *, c=2: 0)
    assert list(breaks(old, arguments(changed))) == ([fault] if fault else [])
