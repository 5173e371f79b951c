"""Programs written against a release keep working. Anything may be added, at the end."""

import pinning
import pytest

import pepicodash

PINNED = pinning.pinned("interface.json")
each_release = pytest.mark.parametrize("release", PINNED)


def entries(section):
    return [(release, name) for release, pinned in PINNED.items() for name in pinned[section]]


@pytest.fixture(scope="module")
def objects():
    return pinning.returned_objects()


def broken_calls(old, new):
    """How a call that fitted the signature `old` could fail, or mean something else, with `new`."""
    now = {name: (kind, default) for name, kind, default in new}
    kinds = {kind for kind, _ in now.values()}
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif "POSITIONAL" in kind and [a[:2] for a in new[position:][:1]] != [[name, kind]]:
            yield f"{name} has moved"
        elif default not in ("required", now[name][1]):
            yield f"{name} has another default"
    known = {name for name, _, _ in old}
    for name, (kind, default) in now.items():
        if name not in known and default == "required" and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    "changed",
    [lambda b, a, c=1: 0, lambda a, b, c=2: 0, lambda a, b, *, c=1: 0, lambda a, b, c=1, *, d: 0],
)
def test_a_changed_signature_is_noticed(changed):
    old = pinning.signature(lambda a, b, c=1: 0)
    assert list(broken_calls(old, pinning.signature(changed)))
    assert not list(broken_calls(old, pinning.signature(lambda a, b=0, c=1, d=2: 0)))


@each_release
def test_the_public_names_remain(release):
    from pepicodash.dashboard.page import served_dashboard

    assert set(PINNED[release]["names"]["all"]) <= set(pepicodash.__all__)
    assert not list(broken_calls([], pinning.signature(served_dashboard)))
    assert issubclass(pepicodash.DataError, ValueError)


@pytest.mark.parametrize(("release", "name"), entries("signatures"))
def test_a_public_name_takes_the_same_arguments(release, name):
    old = PINNED[release]["signatures"][name]
    assert list(broken_calls(old, pinning.signatures([name])[name])) == []


@each_release
def test_returned_objects_keep_their_attributes_and_methods(release, objects):
    faults = []
    for label, pinned in PINNED[release]["objects"].items():
        thing = objects[label]
        for name, old in pinned.items():
            if name == "positional order":
                if pinning.members(thing)[name][: len(old)] != old:
                    faults.append(f"{label}: its fields have moved")
            elif name not in dir(thing):
                faults.append(f"{label}.{name} is gone")
            elif old is not None:
                new = pinning.signature(getattr(thing, name))
                faults += [f"{label}.{name}: {fault}" for fault in broken_calls(old, new)]
    assert faults == []
    assert set(PINNED[release]["names"]["controls"]) <= set(objects["dashboard"].controls)


@pytest.mark.parametrize(("release", "command"), entries("flags"))
def test_a_command_keeps_its_flags(release, command):
    pinned, found = PINNED[release]["flags"][command], pinning.flags()[command]
    for flag, old in pinned.items():
        may_be_several = old["nargs"] is None and not flag.startswith("-")
        assert found[flag]["nargs"] in (old["nargs"], *["+"] * may_be_several), flag
        assert set(found[flag]["choices"]) >= set(old["choices"]), flag
    required = {flag for flag, old in pinned.items() if old["required"]}
    assert {flag for flag, new in found.items() if new["required"]} <= required


@pytest.mark.parametrize(("release", "command"), entries("json"))
def test_a_command_keeps_its_json_keys(release, command, tmp_path):
    found = pinning.json_keys(command, pinning.files_of(release), tmp_path)
    assert set(PINNED[release]["json"][command]) - set(found) == set()
