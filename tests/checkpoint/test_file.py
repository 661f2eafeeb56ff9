import pickle

import pytest

import polyrobust as pr
from tests.fuzz.checkpoints import Parts


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    path = tmp_path_factory.mktemp("good") / "saved"
    pr.solve(pr.example("section2"), checkpoint=path, node_limit=3, x0=[5.5, 0])
    return path.read_bytes()


def refusal(content, tmp_path):
    path = tmp_path / "plant.checkpoint"
    path.write_bytes(content)
    with pytest.raises(pr.FormatError, match=r"plant\.checkpoint") as raised:
        pr.solve(pr.example("section2"), checkpoint=path)
    assert path.read_bytes() == content
    return str(raised.value)


def test_any_cut_and_any_changed_byte_is_noticed(good, tmp_path):
    for place in range(0, len(good), 7):
        assert refusal(good[:place], tmp_path)
        assert refusal(good[:place] + bytes([good[place] ^ 4]) + good[place + 1 :], tmp_path)
    assert "checksum" in refusal(good + b"\n", tmp_path)


def test_another_kind_of_file_is_told_from_a_later_version(good, tmp_path):
    assert "is empty" in refusal(b"", tmp_path)
    assert "is not a polyrobust checkpoint" in refusal(pickle.dumps({"nodes": 3}), tmp_path)
    assert "is a version 2 checkpoint" in refusal(good.replace(b"checkpoint 1", b"checkpoint 2"), tmp_path)


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("boxes", 10**15, "its length"),
        ("nodes", -1, '"nodes"'),
        ("cutoff", "nan", '"cutoff"'),
        ("widened", 1, '"widened"'),
        ("seconds", "inf", "contradicts"),
    ],
)
def test_a_wrong_header_is_refused_also_under_a_right_checksum(field, value, cause, good, tmp_path):
    parts = Parts(good)
    parts.header[field] = value
    assert cause in refusal(parts.sealed(), tmp_path)


def test_points_and_boxes_are_judged_again(good, tmp_path):
    parts = Parts(good)
    parts.cells[4:6] = 0
    assert "one of its points is not feasible" in refusal(parts.sealed(), tmp_path)
    parts = Parts(good)
    parts.cells[-1] = 1e300
    parts.cells[-parts.header["columns"] - 1] = 1e301
    assert "one of its boxes" in refusal(parts.sealed(), tmp_path)
