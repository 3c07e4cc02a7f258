"""Every format, as its own library writes it, comes through the identity unchanged; or we say what differs."""

import numpy as np
import pytest

import wmfdesign as wd
from tests import writers

CASES = [
    pytest.param(suffix, variant, id=f"{suffix[1:]}-{number}")
    for suffix, (*_, choices) in writers.FORMATS.items()
    for number, variant in enumerate(writers.variants(choices, 4 * len(choices)))
]


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "variant"), CASES)
def test_the_identity_keeps_pixels_and_metadata(run, tmp_path, suffix, variant):
    write, read, _ = writers.FORMATS[suffix]
    (tmp_path / "in").mkdir()
    source = tmp_path / "in" / f"a{suffix}"
    target = tmp_path / "out" / f"a{suffix}"
    write(source, np.random.default_rng(0), **variant)
    wd.WeightedMedian([[1]]).save("f.json")
    status, _, said = run("apply", "f.json", source, "-o", target)
    assert status == 0, said
    (before, notes) = read(source)
    (after, kept) = read(target)
    assert kept == notes
    if suffix == ".jpg":
        assert len(said) == 1
        assert "lossy" in said[0]
        assert np.abs(after - before.astype(int)).mean() < 3
    else:
        assert said == []
        assert after.dtype.newbyteorder("=") == before.dtype.newbyteorder("=")
        np.testing.assert_array_equal(after, before, strict=False)


@pytest.mark.parametrize("suffix", [suffix for suffix in writers.FORMATS if suffix != ".zarr"])
def test_a_file_cut_short_gets_one_line(run, tmp_path, suffix):
    write, _, choices = writers.FORMATS[suffix]
    write(path := tmp_path / f"a{suffix}", np.random.default_rng(0), **{name: one[0] for name, one in choices.items()})
    wd.WeightedMedian([[1]]).save("f.json")
    whole = path.read_bytes()
    for size in (20, len(whole) * 27 // 100, 3 * len(whole) // 5):
        path.write_bytes(whole[:size])
        status, _, said = run("apply", "f.json", path, "-o", f"b{suffix}")
        assert (status, len(said)) == (2, 1), (size, said)
        assert path.name in said[0], (size, said)
