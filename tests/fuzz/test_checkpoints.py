from tests.fuzz.checkpoints import run_case


def test_a_damaged_checkpoint_is_resumed_or_gives_a_format_error(tmp_path):
    taken = [run_case(seed, tmp_path) for seed in range(300)]
    assert 20 < sum(taken) < 280
