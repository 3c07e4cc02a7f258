"""Writing scores into the manual: whole tables, and single figures within a sentence or a row."""

import re
from pathlib import Path

import numpy as np

from studies.scoreboard import alternatives, published

ROOT = Path(__file__).parents[2]
_PAGE = "docs/explanation/scoreboard.md"


def _of(scores, group):
    return {case: found for (name, case), found in scores.items() if name == group}


def _table(head, rows):
    lines = [head, ["---", *["--:"] * (len(head) - 1)], *rows]
    return "".join("| " + " | ".join(line) + " |\n" for line in lines).replace(" --- ", "---").replace(" --: ", "--:")


def _cell(found, prefix, formats):
    return "; ".join(style.format(found[prefix + name]) for name, style in formats.items() if prefix + name in found)


def _beside_peers(cases, first, peers, formats):
    rows = [[case, *(_cell(found, prefix, formats) for prefix in ("", *peers))] for case, found in cases.items()]
    return _table([first, "`switching`", *peers.values()], rows)


def _by_noise(cases):
    """For each noise, each measure over the pictures."""
    noises = {}
    for case, found in cases.items():
        noises.setdefault(case.split(": ")[0], []).append(found)
    return {noise: {name: np.array([one[name] for one in many]) for name in many[0]} for noise, many in noises.items()}


def _defects(cases):
    rows = []
    for noise, found in _by_noise(cases).items():
        lead = found["psnr"] - found["peer psnr"]
        means = (f"{found[name].mean():.1f}" for name in ("noisy psnr", "psnr", "peer psnr"))
        rows.append([noise, *means, f"{lead.mean():+.1f}", f"{lead.min():+.1f}"])
    return _table(["PSNR (dB)", "Noisy", "`switching`", "Peer †", "Mean lead", "Least lead"], rows)


def _grain(cases):
    names = ("noisy psnr", "psnr", "best psnr", "calibrated psnr")
    rows = [[case, *(f"{np.mean(found[name]):.2f}" for name in names)] for case, found in cases.items()]
    return _table(["PSNR (dB)", "Noisy", "`bilateral`", "Best tuning †", "`calibrate_denoiser`"], rows)


def _best_peer(found):
    return max(found[f"{name} gain"] for name in ("gaussian", "nlm", "bm3d"))


def _denoise(cases):
    names = ("gain", "expected gain", "gaussian gain", "nlm gain", "bm3d gain")
    rows = [
        [case.removeprefix("denoise on "), *(f"{found[name]:.1f}" for name in names)] for case, found in cases.items()
    ]
    return _table(["Gain (dB)", "`denoise`", "Expected", "Gaussian †", "Non-local means †", "BM3D †"], rows)


def _facility(cases):
    rows = [
        [case.removeprefix("denoise on "), f"{found['gain']:.1f}", f"{found['expected gain']:.1f}"]
        for case, found in cases.items()
    ]
    return _table(["Gain (dB)", "`denoise`", "Expected"], rows)


def _auto(cases):
    rows = [
        [case.removeprefix("auto on "), *(f"{found[name]:.1f}" for name in ("gain", "expected gain", "rival gain"))]
        for case, found in cases.items()
        if ": " not in case
    ]
    for noise, found in _by_noise({case: found for case, found in cases.items() if ": " in case}).items():
        each = (", ".join(f"{value:.1f}" for value in found[name]) for name in ("gain", "expected gain", "rival gain"))
        rows.append([noise.removeprefix("auto on "), *each])
    return _table(["Gain (dB)", "`auto`", "Expected", "Best family †"], rows)


def _layouts(cases):
    return _table(["Gain (dB)", "`denoise`"], [[case, f"{found['gain']:.2f}"] for case, found in cases.items()])


def _alternatives(scores):
    rows = []
    for family in alternatives.FAMILIES:
        found = _of(scores, f"alternatives of {family}").values()
        winners, agreement = ([one[name] for one in found] for name in ("winners", "correlation"))
        rows.append([f"`{family}`", f"{min(winners):.0f}", f"{np.mean(winners):.1f}", f"{min(agreement):.3f}"])
    return _table(["Family", "Fewest that beat the median", "On average", "Lowest rank correlation"], rows)


def _stacks(cases, head, formats):
    rows = [[case, *(style.format(found[name]) for name, style in formats.items())] for case, found in cases.items()]
    return _table(head, rows)


def _about_stacks(scores):
    real = _of(scores, "stack").values()
    medians = _of(scores, "medians").values()
    alone, across, peer = (np.mean([one[name] for one in real]) for name in ("alone gain", "gain", "peer gain"))
    yield _PAGE, "gains {} dB, against {} dB slice by slice", [across, alone]
    yield _PAGE, "leads the Gaussian by {} dB", [across - peer]
    kept = [one["kept"] for one in _of(scores, "flashes").values()]
    yield _PAGE, "keep {}% to {}% of their height", [min(kept), max(kept)]
    leads = [median["gain"] - median["alone gain"] for median in medians]
    yield _PAGE, "beats one slice by {} dB on average, and by {} dB at least", [np.mean(leads), min(leads)]


def _about_auto(scores):
    cases = _of(scores, "auto")
    lead = np.array([one["gain"] - one["rival gain"] for one in cases.values()])
    yield _PAGE, "Over these {} cases it is {} dB ahead on average", [len(cases), lead.mean()]
    yield _PAGE, "and {} dB behind at worst", [-lead.min()]
    real = _of(scores, "denoise").values()
    behind = np.mean([_best_peer(one) - one["gain"] for one in real])
    yield _PAGE, "is {} dB behind the best of the three", [behind]
    yield "README.md", "`denoise` is on average {} dB behind", [behind]
    yield _PAGE, "moves no mean by more than {}%", [max(abs(one["shift"]) for one in real)]
    white = [one["bm3d gain"] - one["gain"] for one in _of(scores, "sigma 25").values()]
    yield _PAGE, "`dct` is {} dB behind BM3D† on average, and {} dB at worst", [np.mean(white), max(white)]
    over = np.array([one["expected gain"] - one["gain"] for one in (*cases.values(), *real)])
    yield (
        _PAGE,
        "at most 2 dB too high in {}% of cases, and within 3 dB in {}%",
        [100 * np.mean(over <= 2), 100 * np.mean(abs(over) <= 3)],
    )
    psnrs = np.array([one["psnr"] for one in _of(scores, "untouched").values()])
    yield _PAGE, "leaves {} of the twelve clean pictures", [np.sum(psnrs >= 99)]


def tables(scores):
    spots = {"left": "{:.1f}", "stray": "{:.2f}", "gain": "{:.1f}"}
    keep = {"lost": "{:.1f}", "gone": "{:.0f}"}
    peers = {"rule ": "Remove Outliers †", "astroscrappy ": "astroscrappy †"}
    gains = dict.fromkeys(("alone gain", "gain", "expected gain"), "{:.1f}")
    ways = ["Gain (dB)", "Slice by slice", "`across_frames`", "Expected"]
    return {
        "stacks": _stacks(
            _of(scores, "stack"),
            [*ways, "3-D Gaussian †", "Error of sigma"],
            gains | {"peer gain": "{:.1f}", "sigma shift": "{:+.0f}%"},
        ),
        "series": _stacks(_of(scores, "series"), ways, gains),
        "spots": _beside_peers(_of(scores, "spots"), "Left (%); stray (%); gain (dB)", peers, spots),
        "keep": _beside_peers(
            _of(scores, "keep"),
            "Peaks lost; defects gone; lone ones gone (%)",
            {"astroscrappy ": "astroscrappy †"},
            keep | {"lone gone": "{:.0f}"},
        ),
        "defects": _defects(_of(scores, "defects")),
        "denoise": _denoise(_of(scores, "denoise")),
        "facility": _facility(_of(scores, "facility")),
        "layouts": _layouts(_of(scores, "invalid") | _of(scores, "split")),
        "alternatives": _alternatives(scores),
        "auto": _auto(_of(scores, "auto")),
        "grain": _grain(_of(scores, "grain") | _by_noise(_of(scores, "white"))),
    }


def _fewest_peaks_kept(scores, under):
    """The percentage in the worst field of point sources, under the defects whose name begins with `under`."""
    return 100 - max(found["lost"] for case, found in _of(scores, "keep").items() if f", {under}" in case)


def claims(scores):
    yield from published.claims(scores)
    yield from _about_auto(scores)
    yield from _about_stacks(scores)
    frames = scores["frames", "stars and passing spots"]
    grain = _of(scores, "grain")
    yield _PAGE, "removes {}% of the spot pixels and keeps {}%", [frames["gone"], frames["flux"]]
    yield _PAGE, "leaves {} of the 12 pictures", [sum(not one["changed"] for one in _of(scores, "clean").values())]
    radiographs = [scores["spots", name] for name in ("neutron-wedge", "neutron-repeats")]
    yield "README.md", "leaves {}% and {}% of the spot pixels", [radiograph["left"] for radiograph in radiographs]
    kept = [_fewest_peaks_kept(scores, under) for under in ("spots of ", "dark-")]
    yield "README.md", "keeps at least {}% of the peaks when it removes such spots, and {}%", kept
    behind = [found["best psnr"] - found["psnr"] for found in grain.values()]
    yield _PAGE, "is {} dB behind the best tuning on average, and {} dB at worst", [np.mean(behind), max(behind)]
    layouts = (_of(scores, "invalid") | _of(scores, "split")).values()
    yield (
        _PAGE,
        "changes no gain by more than {} dB",
        [max(abs(layout["gain"] - layout["peer gain"]) for layout in layouts)],
    )


def with_figures(text, wording, values):
    """The text with `values` where `wording` has {}, to as many decimals as stood there. "..." skips within a cell."""
    pieces = [re.escape(piece).replace(r"\.\.\.", r"[^|\n]*").replace(r"\ ", r"\s+") for piece in wording.split("{}")]
    matches = list(re.finditer(r"([-+]?\d+(?:\.\d+)?)".join(pieces), text))
    if len(matches) != 1:
        raise LookupError(f"{wording!r} must stand once in its page, and stands {len(matches)} times")
    for i, value in reversed(list(enumerate(values, 1))):
        decimals = len(matches[0][i].partition(".")[2])
        text = f"{text[: matches[0].start(i)]}{value:.{decimals}f}{text[matches[0].end(i) :]}"
    return text


def as_scored(scores):
    """Each page that prints scores, as it should read."""
    pages = {
        name: (ROOT / name).read_text(encoding="utf-8") for name in (_PAGE, "README.md", "docs/explanation/results.md")
    }
    for name, table in tables(scores).items():
        before, mark, after = pages[_PAGE].partition(f"<!-- table: {name} -->\n")
        if not mark:
            raise LookupError(f"{_PAGE} has no place for the table {name!r}")
        pages[_PAGE] = before + mark + table + re.sub(r"\A(\|.*\n)*", "", after)
    for name, wording, values in claims(scores):
        pages[name] = with_figures(pages[name], wording, values)
    return {ROOT / name: text for name, text in pages.items()}
