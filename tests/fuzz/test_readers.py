from tests.fuzz.readers import run_case


def test_a_damaged_file_is_read_or_gives_a_format_error(tmp_path):
    read = [run_case(seed, tmp_path) for seed in range(800)]
    assert 50 < sum(read) < 750
