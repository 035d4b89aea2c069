import json

from tools.interface import PINNED, interface


def test_nothing_that_was_offered_has_gone_or_changed():
    current = interface()
    pinned = json.loads(PINNED.read_text())
    assert {name: current.get(name) for name in pinned} == pinned


def test_everything_offered_is_pinned():
    assert interface().keys() <= json.loads(PINNED.read_text()).keys(), (
        "run python -m tools.interface"
    )
