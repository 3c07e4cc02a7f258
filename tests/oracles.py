"""Slow, obvious versions of the kernels. Nothing here imports the package."""

import functools
import itertools
import math
import statistics

import numpy as np
from scipy import ndimage

NUMPY_MODES = {"mirror": "reflect", "reflect": "symmetric", "nearest": "edge", "wrap": "wrap", "constant": "constant"}


def padded(image, width, mode="mirror", cval=0):
    return np.pad(image, width, NUMPY_MODES[mode], **({"constant_values": cval} if mode == "constant" else {}))


def windows(image, shape, mode="mirror", cval=0):
    wide = padded(image, [(side // 2,) * 2 for side in shape], mode, cval)
    for y, x in np.ndindex(image.shape):
        yield (y, x), wide[y : y + shape[0], x : x + shape[1]]


def each(function, image, shape, mode="mirror"):
    return np.array([function(window) for _, window in windows(image.astype(float), shape, mode)]).reshape(image.shape)


def weighted_median(image, weights, mode="mirror", cval=0):
    out = np.empty_like(image)
    for place, window in windows(image, weights.shape, mode, cval):
        repeated = np.sort(np.repeat(window.ravel(), weights.ravel()))
        out[place] = repeated[(len(repeated) - 1) // 2]
    return out


def f1_f2(image, weights, trim, mode="mirror"):
    output = weighted_median(image, weights, mode).astype(float)
    size = np.count_nonzero(weights)
    trimmed = each(lambda window: np.sort(window[weights > 0])[trim : size - trim].mean(), image, weights.shape, mode)
    return np.sum((image - output) ** 2), np.sum((trimmed - output) ** 2)


def rold(centre, others):
    return sum(sorted(255 * (1 + max(math.log2(abs(v - centre) / 255 or 1e-9), -5) / 5) for v in others)[:4])


def rold_cost(image, weights, threshold):
    middle = len(weights) // 2
    around = weights > 0
    around[middle, middle] = False

    def target(window):
        noisy = rold(window[middle, middle], window[around]) >= threshold
        return statistics.median_low(window[weights > 0]) if noisy else window[middle, middle]

    return np.sum((each(target, image, weights.shape) - weighted_median(image, weights)) ** 2)


def expected_errors(image, weights, values, shares, clean):
    """The means of (f(z) - z)^2, E (f(q) - q)^2 and E (f(q) - clean)^2, by trying each impulse value q."""
    middle = len(weights) // 2
    sums = np.zeros(3)
    for place, window in windows(image.astype(float), weights.shape):

        def output(centre, window=window):
            changed = window.copy()
            changed[middle, middle] = centre
            return statistics.median_low(np.repeat(changed.ravel(), weights.ravel()))

        hit = np.array([output(value) for value in values])
        sums += (
            (output(image[place]) - float(image[place])) ** 2,
            shares @ (hit - values) ** 2,
            shares @ (hit - clean[place]) ** 2,
        )
    return sums / image.size


def squares(radius):
    return np.sum((np.indices((2 * radius + 1,) * 2) - radius) ** 2, axis=0)


def bilateral(image, sigma_spatial, sigma_range, radius, mode="mirror"):
    def one(window):
        weights = np.exp(
            -squares(radius) / (2 * sigma_spatial**2) - (window - window[radius, radius]) ** 2 / (2 * sigma_range**2)
        )
        return np.average(window, weights=weights)

    return each(one, image, squares(radius).shape, mode)


def robust_bilateral(image, a, b, trust_a, trust_b, epsilon):
    def trust(window):
        terms = np.exp(-trust_a * squares(3) - trust_b * (window - window[3, 3]) ** 2)
        return max(terms[squares(3) > 0].sum(), 1e-18)

    out = np.empty(image.shape)
    for (place, window), (_, trusts) in zip(
        windows(image, (15, 15)), windows(each(trust, image, (7, 7)), (15, 15)), strict=True
    ):
        weights = np.exp(-a * squares(7)) * np.maximum(np.exp(-b * (window - window[7, 7]) ** 2), epsilon) * trusts
        out[place] = np.average(window, weights=weights)
    return out


def rscbf(image, mode_rounds, rounds):
    cone = np.maximum(1 - np.sqrt(squares(5)) / 5, 0) ** 2

    def find_mode(window):
        value = np.median(window)
        for _ in range(mode_rounds):
            value = np.average(window, weights=cone * np.exp(-0.01 * (value - window) ** 2))
        return value

    modes = each(find_mode, image, (11, 11))
    out = image
    for _ in range(rounds):
        trust = np.exp(-1e-4 * (out - image) ** 2)
        out = np.empty(image.shape)
        for (place, values), (_, guide), (_, trusts) in zip(
            *(windows(a, (11, 11)) for a in (image, modes, trust)), strict=True
        ):
            out[place] = np.average(values, weights=cone * trusts * np.exp(-0.01 * (guide - guide[5, 5]) ** 2))
    return out


def similar_bilateral(image, spatial, tonal, mean, similarity, threshold, radius, search):
    """Equations 10 to 13 as printed. A `search` of 0 looks at every window of the image."""
    up = 0 if len(image) == 1 else radius
    distances = squares(radius)[radius - up : radius + up + 1]
    f = np.exp(-distances / (2 * spatial**2))
    c = np.exp(-distances / (2 * mean**2))
    wide = padded(image, radius + search)
    out = np.empty(image.shape)

    def region(y, x):
        return wide[y + search + radius - up : y + search + radius + up + 1, x + search : x + search + 2 * radius + 1]

    for y, x in np.ndindex(image.shape):
        rows = range(y - search, y + search + 1) if up else [0]
        places = itertools.product(rows, range(x - search, x + search + 1)) if search else np.ndindex(image.shape)
        own = region(y, x)
        found = []
        for other in itertools.starmap(region, places):
            distance = np.sum((f * (own - other)) ** 2)
            if distance < threshold:
                found.append((math.exp(-distance / (2 * similarity**2)), other))
        aim = sum(h * np.sum(c * other) for h, other in found) / sum(h * c.sum() for h, _ in found)
        weights = f * np.exp(-((aim - own) ** 2) / (2 * tonal**2))
        out[y, x] = sum(h * np.sum(weights * other) for h, other in found) / sum(h * weights.sum() for h, _ in found)
    return out


def graph_scores(image, sigma_spatial, sigma_range, self_weight):
    cells = list(np.ndindex(3, 3))
    wide = padded(image, 2)
    sums = np.zeros(np.add(image.shape, 4))
    for y, x in np.ndindex(image.shape[0] + 2, image.shape[1] + 2):
        window = wide[y : y + 3, x : x + 3]
        matrix = np.array(
            [
                [
                    math.exp(
                        -abs(window[i] - window[j]) / (2 * sigma_range**2) - math.dist(i, j) / (2 * sigma_spatial**2)
                    )
                    for j in cells
                ]
                for i in cells
            ]
        )
        np.fill_diagonal(matrix, self_weight)
        values, vectors = np.linalg.eigh(matrix)
        for i, (row, column) in enumerate(cells):
            sums[y + row, x + column] += sum(
                values[k] * np.abs(vectors[i, k] - vectors[:, k]).sum() for k in range(9) if values[k] > 0
            )
    return sums[2:-2, 2:-2] / 9


def switching(image, p):
    """The switching filter from its stored parameters `p`, pixel by pixel; and each pixel's chance."""
    pairs = sorted(
        (cell for cell in itertools.product(range(4), range(-3, 4)) if cell > (0, 0)),
        key=lambda cell: (max(map(abs, cell)), math.hypot(*cell), cell),
    )
    margin = p["start_radius"] + 3 * len(p["predictors"])
    (low, high) = p["value_range"]
    noisy = padded(image.astype(float), margin, p["mode"])

    def both(values, y, x, cells):
        return [(values[y + r, x + c], values[y - r, x - c]) for r, c in cells]

    def chance(y, x, guess, scale):
        value = noisy[y, x]
        scale = min(scale, p["max_scale"])
        gaps = np.abs(np.array(both(noisy, y, x, pairs[:4])) - value)
        off_line = max(min(1.5 * gaps.max(axis=1).min() / (gaps.mean() + 1e-30), 1) ** 4, p["line_odds"])
        index = min(max(int((value - low) / (high - low) * len(p["value_odds"])), 0), len(p["value_odds"]) - 1)
        odds = p["value_odds"][index] + p["end_odds"][0] * (value == low) + p["end_odds"][1] * (value == high)
        amount = max(value - guess, 0)
        (added, size) = p["added"]
        odds = odds * off_line + added * 2 * size * amount / (size + amount) ** 3
        student = 8 / (3 * math.pi * math.sqrt(5) * scale) * (1 + ((value - guess) / scale) ** 2 / 5) ** -3
        return odds / (odds + student)

    def first(y, x):
        radius = p["start_radius"]
        rank = p["start_rank"]
        values = sorted(np.ravel(both(noisy, y, x, [cell for cell in pairs if max(map(abs, cell)) <= radius])))
        if p["mode_start"]:
            runs = np.lib.stride_tricks.sliding_window_view(values, len(values) // 4)
            widths = np.ptp(runs, axis=1)
            guess = np.average(runs[:, 0] + widths / 2, weights=((high - low) / 100 + widths) ** -4)
            return guess, p["start_scale"][0] + p["start_scale"][1] * widths.min() / 2
        middle = len(values) * (2 + rank) // 4
        guess = (values[middle - 1] + values[middle]) / 2
        spread = sorted(abs(value - guess) for value in values)[len(values) // 4 if rank else len(values) // 2 - 1]
        return guess, p["start_scale"][0] + p["start_scale"][1] * spread

    def later(y, x, weights, gains):
        around = both(working, y, x, pairs)
        mean = np.mean(around[:4])
        favour = [
            1 / (r * r + c * c) / (abs(a - b) / p["softness"] + 1) ** 2
            for (r, c), (a, b) in zip(pairs[:4], around, strict=False)
        ]
        terms = [a + b - 2 * mean for a, b in around] + [np.average(np.mean(around[:4], axis=1), weights=favour) - mean]
        guess = mean + np.dot(weights, terms)
        return guess, np.dot(
            gains, [1, np.abs(np.array(around[:4]) - guess).mean(), np.mean(both(kept, y, x, pairs[4:12]))]
        )

    working = kept = None
    for step, model in enumerate([None, *zip(p["predictors"], p["scales"], strict=True)]):
        edge = p["start_radius"] + 3 * step
        new = np.zeros((3, *noisy.shape))
        for y, x in itertools.product(range(edge, noisy.shape[0] - edge), range(edge, noisy.shape[1] - edge)):
            guess, scale = later(y, x, *model) if model else first(y, x)
            hit = chance(y, x, guess, scale)
            new[:, y, x] = hit * guess + (1 - hit) * noisy[y, x], (1 - hit) * abs(noisy[y, x] - guess), hit
        working, kept, chances = new
    inside = np.s_[margin:-margin, margin:-margin]
    return np.where(chances[inside] > p["threshold"], working[inside], image), chances[inside]


def psm(image, threshold):
    working = image.astype(float)
    flagged = np.zeros(image.shape, bool)
    for _ in range(3):
        medians = each(np.median, working, (3, 3))
        for place in np.ndindex(image.shape):
            if not flagged[place] and abs(working[place] - medians[place]) >= threshold:
                working[place] = medians[place]
                flagged[place] = True
    out = image.astype(float)
    while flagged.any():
        pairs = zip(list(windows(out, (3, 3))), list(windows(flagged, (3, 3))), strict=True)
        for (place, values), (_, bad) in pairs:
            if bad[1, 1] and not bad.all():
                out[place] = np.median(values[~bad])
                flagged[place] = False
    return out


def colour_bilateral(image, for_mean, for_colour, mode="mirror"):
    """`image` has its three channels last; each pair of sigmas is spatial, then range."""

    def smooth(plane, sigmas):
        return bilateral(plane, *sigmas, math.ceil(3 * sigmas[0]), mode)

    red, green, blue = (image[..., channel].astype(float) for channel in range(3))
    mean = smooth((red + green + blue) / 3, for_mean)
    red_less_blue = smooth((red - blue) / math.sqrt(6), for_colour) * math.sqrt(6)
    lack_of_green = smooth((red - 2 * green + blue) / math.sqrt(18), for_colour) * math.sqrt(18)
    green = mean - lack_of_green / 3
    red_and_blue = 3 * mean - green
    return np.dstack([(red_and_blue + red_less_blue) / 2, green, (red_and_blue - red_less_blue) / 2])


def _dct_stage(image, guide, variance_at, spectrum, strength, power, step, levels=None):
    """Only the pixels that all 64 blocks hold are right."""
    basis = np.array(
        [[math.cos(math.pi * k * (i + 0.5) / 8) * math.sqrt((2 - (k == 0)) / 8) for i in range(8)] for k in range(8)]
    )
    window = np.outer(*[[0.44, 0.68, 0.88, 1, 1, 0.88, 0.68, 0.44]] * 2)
    sums = np.zeros(image.shape)
    weights = np.full(image.shape, 1e-300)
    for y, x in np.ndindex(image.shape[0] - 7 * step, image.shape[1] - 7 * step):
        block = np.s_[y : y + 8 * step : step, x : x + 8 * step : step]
        half = strength * np.sqrt(variance_at((image if levels is None else levels)[block].mean()) * spectrum)
        size = np.abs(basis @ guide[block] @ basis.T) ** power
        kept = size / (size + half**power)
        shrunk = kept * (basis @ image[block] @ basis.T)
        shrunk[0, 0] = 8 * image[block].mean() if levels is None else shrunk[0, 0]
        kept[0, 0] = 1
        sums[block] += window * (basis.T @ shrunk @ basis) / np.sum(kept**2)
        weights[block] += window / np.sum(kept**2)
    return sums / weights


def dct_shrinkage(image, variance_at, threshold, wiener, spectrum, wide_spectrum=None, mode="mirror", cval=0):
    def both(values, spectrum, step):
        guide = _dct_stage(values, values, variance_at, spectrum, threshold, 8, step)
        return _dct_stage(values, guide, variance_at, spectrum, wiener, 2, step)

    def blurred(values):
        return each(lambda cells: np.average(cells, weights=np.outer([1, 2, 1], [1, 2, 1])), values, (3, 3))

    wide = padded(image.astype(float), 32, mode, cval)
    result = both(wide, spectrum, 1)
    if wide_spectrum is not None:
        result += blurred(blurred(both(blurred(wide), wide_spectrum, 2) - blurred(result)))
    return result[32:-32, 32:-32]


def dct_spread(image, shrunk, sigma, spread, flatten):
    """Far from the edges."""

    def mean(values, powers):
        for axis, n in enumerate(powers):
            triangle = 2**n - np.abs(np.arange(1 - 2**n, 2**n))
            values = ndimage.correlate1d(values, triangle / triangle.sum(), axis)
        return values

    detail = shrunk - mean(shrunk, spread)
    energy = mean((detail / sigma) ** 2, [max(n - 1, 2) for n in spread])
    return mean(image, spread) + detail * energy / (energy + flatten)


def dct_along_frames(frames, variance_at, threshold, wiener, spectrum, depth):
    """Each run of frames is named by its start and its length."""
    count = len(frames)

    def mean(start, length):
        return np.mean(frames[start : start + length], axis=0, dtype=float)

    @functools.cache
    def picture(start, length):
        return dct_shrinkage(mean(start, length), lambda v: variance_at(v) / length, threshold, wiener, spectrum)

    @functools.cache
    def change(part, whole):
        share = 1 / part[1] - 1 / whole[1]
        levels = padded(mean(*whole), 16)
        values = padded(mean(*part), 16) - levels
        rest = (lambda v: share * variance_at(v), spectrum)
        first = _dct_stage(values, values, *rest, threshold, 8, 1, levels)
        return (_dct_stage(values, first, *rest, wiener, 2, 1, levels) if share > 0.1 else first)[16:-16, 16:-16]

    longest = next(n for n in (2**i for i in range(9)) if n == 2**depth or count < 3 * n - 1)
    longest_of_all = longest if longest in (2**depth, count) else count

    def restored(start, n):
        if n == longest_of_all:
            return picture(start, n)
        if n == longest:
            return picture(0, count) + change((start, n), (0, count))
        halves = [(first, sign) for first, sign in ((start, 1), (start - n, -1)) if 0 <= first <= count - 2 * n]
        return np.mean([restored(s, 2 * n) + sign * change((s, n), (s, 2 * n)) for s, sign in halves], axis=0)

    def near(values):
        return ndimage.correlate(values, np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256, mode="mirror")

    def refitted(i):
        starts = np.clip(i - (longest_of_all - 1) // 2 + np.array([-3, 3]), 0, count - longest_of_all).tolist()
        result = restored(i, 1)
        over = result - np.mean([picture(s, longest_of_all) for s in starts], axis=0)
        variances = variance_at(result)
        energy = near(over**2 / variances)
        gain = np.clip(near(over * (frames[i] - result) / variances) / (energy + 0.5), 0, 1)
        own = np.minimum(2 * gain, 0.7) * energy / (energy + 2)
        return own * frames[i] + (1 - own) * (result + gain * over)

    return np.array([refitted(i) for i in range(count)])


def weighted_median_of_slices(stack, weights):
    wide = np.pad(stack, [(size // 2,) * 2 for size in weights.shape], "reflect")
    found = np.empty_like(stack)
    for at in np.ndindex(stack.shape):
        cells = wide[tuple(slice(start, start + size) for start, size in zip(at, weights.shape, strict=True))]
        found[at] = statistics.median_low(np.repeat(cells.ravel(), weights.ravel()))
    return found


def noiseless(image):
    height, width = image.shape
    centres = np.zeros(image.shape, bool)
    for y, x in np.ndindex(image.shape):
        shapes = [(1, 1), *[(0, 4)] * (y in (0, height - 1)), *[(4, 0)] * (x in (0, width - 1))]
        for down, across in shapes:
            if down <= y < height - down and across <= x < width - across:
                centres[y, x] |= (image[y - down : y + down + 1, x - across : x + across + 1] == image[y, x]).all()
    near = np.array([cells.any() for _, cells in windows(centres, (17, 17), "constant", False)]).reshape(image.shape)
    return np.array([cells.all() for _, cells in windows(near, (15, 15), "constant", True)]).reshape(image.shape)


class _Around:
    def __init__(self, window):
        self.window = window

    def __getitem__(self, place):
        return int(self.window[place[0] + len(self.window) // 2, place[1] + len(self.window) // 2])


def circuit(image, lines, bits, mode="mirror", cval=0, reach=4):
    """The formulas, run by Python itself at each pixel."""
    code = compile("\n".join(lines), "formulas", "exec")
    out = np.empty_like(image)
    known = {
        "mean": lambda a, b: math.ceil((a + b) / 2),
        "absdiff": lambda a, b: abs(a - b),
        "add": lambda a, b: min(a + b, 2**bits - 1),
        "sub": lambda a, b: max(a - b, 0),
        "where": lambda holds, a, b: a if holds else b,
    }
    for place, window in windows(image, (2 * reach + 1,) * 2, mode, cval):
        exec(code, names := known | {"p": _Around(window)})
        out[place] = names["out"]
    return out


def regional(outputs, radius, labels=None, guided=None, centres=None, floor=None, spread=None):
    """The outputs, mixed by each region's share: of the labels nearby, or by the texture of the guide's output."""
    tent = np.outer(*[2 * radius + 1 - np.abs(np.arange(-2 * radius, 2 * radius + 1))] * 2)

    def nearby(values):
        return each(
            lambda window: (window.reshape(tent.shape) * tent).sum() / tent.sum(), values, tent.shape, "reflect"
        )

    def difference(a, b):
        return each(lambda w: np.abs(w.ravel()[[a, b]] - w.ravel()[4]).mean(), guided.astype(float), (3, 3))

    if labels is None:
        texture = np.dstack([np.log(nearby(difference(*pair)) + floor) for pair in ((3, 5), (1, 7), (0, 8), (2, 6))])
        shares = [np.exp(-((texture - centre) ** 2).sum(axis=2) / (2 * spread**2)) for centre in centres]
    else:
        shares = [nearby((labels == number) * 1.0) for number in range(len(outputs))]
    return sum(share * output for share, output in zip(shares, outputs, strict=True)) / sum(shares)
