"""The Verilog, simulated with Icarus Verilog and synthesised with Yosys."""

import dataclasses
import re
import subprocess

import numpy as np
import pytest

import wmfdesign as wd
from tests.export.test_export import MARKUP, need

MODES = ["mirror", "reflect", "nearest", "constant"]
CROSS = wd.WeightedMedian([[0, 1, 0], [1, 3, 1], [0, 1, 0]])


def random_filter(rng, mode):
    weights = rng.integers(1, rng.choice([2, 4, 9]), 2 * rng.integers(0, 4, 2) + 1)
    weights *= rng.random(weights.shape) < rng.uniform(2, 14) / weights.size
    weights.flat[rng.integers(weights.size)] += 1
    return wd.WeightedMedian(weights, mode, cval=rng.choice([-3, 1, 200.6, 1e9]), designed_for=MARKUP)


def simulate(folder, top, sources, **parameters):
    need("iverilog")
    settings = [f"-P{top}.{name}={value}" for name, value in parameters.items()]
    subprocess.run(["iverilog", "-g2005", "-o", "sim", *settings, *sources], cwd=folder, check=True)
    return subprocess.run(["vvp", "sim"], cwd=folder, capture_output=True, text=True)


def words_of(frames, bits, pixels=1, padded=False, sized=False):
    """Each is {tuser, tlast, tdata}."""
    lanes = frames.astype(object).reshape(*frames.shape[:2], -1, pixels)
    words = (lanes << bits * np.arange(pixels).astype(object)).sum(axis=-1)
    size = -(-bits * pixels // 8) * 8 if padded else bits * pixels
    words[:, 0, 0] += 2 << size
    words[:, :, -1] += 1 << size
    return (words + (int(sized) * (frames.shape[1] << 16 | frames.shape[2]) << size + 2)).ravel().tolist()


def streamed(made, words, shape, bits, folder, programs, **how):
    """The words that come out; and the clocks at which words went in, and came out."""
    wd.export(made, folder / "clean.v", name="clean", overwrite=True)
    (folder / "sent.hex").write_text("".join(f"{word:x}\n" for word in words))
    sizes = {"HEIGHT": shape[0], "WIDTH": shape[1], "BITS": bits, "COUNT": len(words)}
    log = simulate(folder, "stream", [programs / "stream.v", "clean.v"], **sizes, **how).stdout
    came = re.findall(r"out (\d+) (\w+)", log)
    return [int(word, 16) for _, word in came], [*map(int, re.findall(r"in (\d+)", log))], [int(at) for at, _ in came]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_it_equals_the_library_bit_for_bit(seed, tmp_path, programs):
    rng = np.random.default_rng(seed)
    made = random_filter(rng, MODES[seed % 4])
    bits = int(rng.choice([1, 2, 5, 8, 10, 12, 16, 24, 33, 64]))
    shape = [int(rng.integers(1, rng.choice([4, 18]))) for _ in range(2)]
    frames = rng.integers(0, 2**bits, (rng.integers(2, 6), *shape), np.uint64)
    stalls = {"IN_STALLS": rng.choice([0, 30, 85]), "OUT_STALLS": rng.choice([0, 30, 85]), "LAZY": seed % 3 // 2}
    found = streamed(made, words_of(frames, bits), shape, bits, tmp_path, programs, **stalls)[0]
    assert found == words_of(dataclasses.replace(made, cval=min(made.cval, 2**bits - 1)).apply(frames), bits)


@pytest.mark.parametrize("seed", range(8))
def test_the_header_gives_the_true_latency_and_operations(seed, tmp_path, programs):
    rng = np.random.default_rng(seed)
    made = random_filter(rng, "mirror")
    frames = rng.integers(0, 256, (3, 9, 11))
    _, went, came = streamed(made, words_of(frames, 8), (9, 11), 8, tmp_path, programs)
    source = (tmp_path / "clean.v").read_text()
    rows, clocks = re.search(r"Latency +(?:(\d+) \* WIDTH \+ )?(\d+) clocks", source).groups(0)
    assert went == list(range(went[0], went[0] + frames.size))
    assert came == [clock + 11 * int(rows) + int(clocks) for clock in went]
    assert len(re.findall(r"<= v\w+ < v", source)) == made.operations
    assert f"Operations  {made.operations} minima" in source


def test_the_header_of_a_chain_adds_up_its_stages(tmp_path, programs):
    made = wd.Chain([CROSS, wd.WeightedMedian(np.ones((5, 1)))])
    frames = np.zeros((1, 9, 11), int)
    _, went, came = streamed(made, words_of(frames, 8), (9, 11), 8, tmp_path, programs)
    source = (tmp_path / "clean.v").read_text()
    rows, clocks = map(int, re.search(r"Latency +(\d+) \* WIDTH \+ (\d+) clocks", source).groups())
    assert came[0] - went[0] == 11 * rows + clocks
    assert "6 line buffers" in source


@pytest.mark.parametrize("weights", [np.ones((1, 7)), np.ones((5, 5))], ids=["row", "square"])
def test_a_frame_waits_for_none_of_the_next_and_strays_are_dropped(weights, tmp_path, programs):
    made = wd.WeightedMedian(weights)
    frames = np.random.default_rng(0).integers(0, 256, (3, 6, 8))
    words = words_of(frames, 8)
    expected = words_of(made.apply(frames), 8)
    lead = 8 * (len(weights) // 2)
    for more in (0, 1, lead, lead + 1, lead + 2):
        sent = words[20:48] + words[:48] + words[1:4] + words[48 : 96 + more]
        assert streamed(made, sent, (6, 8), 8, tmp_path, programs)[0][:96] == expected[:96]


@pytest.mark.parametrize("n_sent", [1, 8, 30, 47])
@pytest.mark.parametrize("stalls", [0, 50])
def test_a_short_frame_is_filled_and_costs_no_other(n_sent, stalls, tmp_path, programs):
    made = wd.WeightedMedian(np.ones((5, 5)))
    frames = np.random.default_rng(0).integers(0, 256, (3, 6, 8))
    words = words_of(frames, 8)
    found = streamed(
        made, words[:n_sent] + words[48:], (6, 8), 8, tmp_path, programs, IN_STALLS=stalls, OUT_STALLS=stalls
    )
    frames[0].flat[n_sent:] = frames[1, 0, 0]
    assert found[0] == words_of(made.apply(frames), 8)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("sizes", [{}, {"WIDTH": 1, "HEIGHT": 2, "BITS": 1}, {"WIDTH": 3, "HEIGHT": 1, "BITS": 40}])
def test_the_bench_passes(mode, sizes, tmp_path):
    wd.export(random_filter(np.random.default_rng(MODES.index(mode) + 1), mode), tmp_path / "a.v", name="clean")
    done = simulate(tmp_path, "clean_tb", ["a.v", "a_tb.v"], **sizes)
    assert (done.returncode, done.stdout[:4]) == (0, "PASS")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("v0_0 < v", "v0_0 > v"),
        ("2 * size - 2", "2 * size - 1"),
        ("advance <= 0", "advance <= 1"),
        ("advance && whole != 0", "write && whole != 0"),
        ("stage_last << 1 | last[ACROSS]", "0"),
    ],
)
def test_the_bench_finds_a_fault(right, wrong, tmp_path):
    wd.export(CROSS, tmp_path / "a.v", name="clean")
    (tmp_path / "a.v").write_text((tmp_path / "a.v").read_text().replace(right, wrong))
    done = simulate(tmp_path, "clean_tb", ["a.v", "a_tb.v"])
    assert done.returncode
    assert "FAIL" in done.stdout
    assert "PASS" not in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["mirror", "constant"])
def test_what_yosys_makes_of_it_has_the_stated_memory_and_passes_the_bench(mode, tmp_path):
    need("yosys")
    made = wd.WeightedMedian(
        [[0, 0, 1, 0, 0], [0, 1, 0, 0, 0], [1, 0, 2, 0, 1], [0, 0, 0, 1, 0], [0, 0, 0, 0, 0]], mode
    )
    wd.export(made, tmp_path / "a.v", name="clean")
    script = """read_verilog a.v; chparam -set WIDTH 7 -set HEIGHT 6 -set BITS 5 clean; proc; tee -o memory stat
        synth -top clean; check -assert; select -assert-none t:$_DLATCH*; write_verilog gates.v"""
    log = subprocess.run(["yosys", "-q", "-p", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not log.stdout + log.stderr
    assert "4 line buffers: 4 * WIDTH * BITS bits" in (tmp_path / "a.v").read_text()
    assert re.search(r"memory bits: +(\d+)", (tmp_path / "memory").read_text())[1] == str(4 * 7 * 5)
    bench = re.sub(r"clean #\(.*\) tested", "clean tested", (tmp_path / "a_tb.v").read_text())
    (tmp_path / "a_tb.v").write_text(bench.replace("1'bx", "1'b0"))
    assert simulate(tmp_path, "clean_tb", ["gates.v", "a_tb.v"], WIDTH=7, HEIGHT=6, BITS=5).stdout.startswith("PASS")


@pytest.mark.parametrize(
    ("made", "name", "words"),
    [
        (dataclasses.replace(CROSS, mode="wrap"), "a", "'wrap'"),
        (wd.Bilateral(1, 9), "a", "'bilateral'"),
        (wd.Circuit("p[0,1]", zero=-5), "a", "unsigned"),
        (wd.Chain([CROSS, wd.Bilateral(1, 9)]), "a", "'bilateral'"),
        (dataclasses.replace(CROSS, nodata=0), "a", "invalid"),
        (dataclasses.replace(CROSS, channels=[CROSS] * 3), "a", "each channel"),
        (wd.WeightedMedian(np.ones((31, 31))), "a", "smaller window"),
        (CROSS, "module", "keyword"),
        (CROSS, "logic", "keyword"),
        (CROSS, "3x3", "a letter, then"),
        (CROSS, "a b", "underscores"),
    ],
)
def test_what_cannot_stream_is_refused_by_name(made, name, words, run, tmp_path):
    made.save("f.json")
    status, _, errors = run("export", "f.json", "--to", "verilog", "--name", name, "-o", "a.v")
    assert status == 2
    assert len(errors) == 1
    assert words in errors[0]
    assert not list(tmp_path.glob("*.v"))


def test_a_users_own_bench_and_the_filter_are_never_replaced(run, tmp_path):
    CROSS.save("f.json")
    (tmp_path / "a_tb.v").write_text("mine")
    status, said, (warning,) = run("export", "f.json", "-o", "a.v", "--overwrite")
    assert (status, said, (tmp_path / "a_tb.v").read_text()) == (0, "Written: a.v\n", "mine")
    assert "Move it" in warning
    for _ in range(2):
        assert run("export", "f.json", "-o", "b.sv", "--overwrite")[1:] == ("Written: b.sv\nWritten: b_tb.sv\n", [])
    assert run("export", "f.json", "-o", "f.json", "--to", "verilog", "--overwrite")[0] == 2
    assert wd.load_filter("f.json") == CROSS
