"""The pilot: a restoration that fits its own predictor and finds the impulse noise as it goes."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core import arrays, checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_RATE
from wmfdesign._kernels import buffers, switching
from wmfdesign.filters._borders import pad
from wmfdesign.filters._switching import Switching
from wmfdesign.noise._evidence import Evidence, line_odds
from wmfdesign.noise._impulses import N_BINS, ImpulseNoise, impulse_values
from wmfdesign.noise._outliers import Outliers
from wmfdesign.noise._removal import Nature, Removal
from wmfdesign.noise._sample import DEFAULT_SIZE, Sample, draw, input_of
from wmfdesign.noise._tails import is_grain

PASSES = 8
_LEAST_SIDE = 4  # in a thinner image, a pixel's mirrored neighbours are mostly itself
_THRESHOLD = 0.3  # below one half, since a doubtful pixel moves only part of the way
_UNSEEN = 1e-4  # the rate allowed for values that no impulse had here, which other frames may bring
_FIT_PIXELS = 12_000
# A pixel leaks into its own prediction through neighbours that were restored from it. Early passes,
# which still hold impulses, suffer most, and get the stiffest predictor.
_RIDGES = np.geomspace(0.3, 0.01, PASSES)
# From this rate of random values on, a median can lean so far towards them that the passes never recover, and the
# window's mode is tried as the first guess. From the second, too few of a 5x5 window's pixels are clean even for that.
_MODE_RATES = (0.44, 0.54)
# After a median start the first scale is widened by a factor that falls with the rate.
_OPENING = 1.4  # with no impulses, where a wide scale spares the picture's detail
_OPENING_FALL = 2.2  # for each unit of rate, since a missed impulse shelters more neighbours the denser they are
_OPENINGS = (0.5, 1.3)  # the factor's bounds, which it meets at rates of about 41% and 5%
_SCENE = (0.01, 0.99)  # the quantiles between which added impulses do not count
# Under added impulses, a scale is at most this share of that range, plus so many typical spreads.
_CEILING_SHARE, _CEILING_SPREADS = 0.1, 4
_FIRST_GAINS = (0.2, 0.2, 0.3)  # on the typical spread, the activity and the residual; only where their fit starts
_HELD_OUT = 16  # one pixel in this many is struck at a time, which hardly changes the rate
_MODE_OPENING = 1.2  # a mode misses few impulses, so it needs no strict opening
_MODE_RIDGES = np.geomspace(1, 0.2, PASSES)  # and with so little left of the picture, the predictor stays stiff


@dataclass(frozen=True)
class Pilot:
    """The noise, and for each pixel of the sample its prediction, local scale and chance of being hit."""

    sample: Sample
    noise: ImpulseNoise
    guess: np.ndarray
    scale: np.ndarray
    chance: np.ndarray
    filter: Switching
    overruled: bool = False  # the check refused its filter. If there are impulses all the same, `noise` keeps them

    @property
    def clustered(self) -> bool:
        """Whether impulses lie beside each other far more often than independent ones would."""
        hits = self.chance - self.chance.mean()
        beside = max(np.mean(hits * np.roll(hits, step, (0, 1))) for step in map(tuple, switching.PAIRS[:4]))
        return bool(beside > 0.2 * np.mean(hits**2))

    def rehearsal(self, seed: int = 0) -> Sample:
        """A plausible clean image with fresh noise of the estimated kind, to try any filter on."""
        rng, pixels = np.random.default_rng(seed), self.sample.pixels
        drawn = (self.guess + self.scale * rng.standard_t(5, pixels.shape)).clip(self.noise.low, self.noise.high)
        clean = np.where(rng.random(pixels.shape) < self.chance, arrays.cast(drawn, pixels.dtype), pixels)
        noisy = arrays.cast(self.noise._corrupt(clean.astype(float), rng), pixels.dtype)
        return dataclasses.replace(self.sample, pixels=noisy, reference=clean)


class _Fit:
    """The sample as a padded flat array that runs from 0 to 1, and the passes over it."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        levels = np.unique(sample.pixels).astype(float)
        self.low, self.span = levels[0], (levels[-1] - levels[0]) or 1.0
        self.values = (sample.pixels - self.low) / self.span
        gap = float(np.diff(levels).min(initial=self.span))
        # Counts step by one however few they are. Other data with few levels is a drawing on a finer scale.
        self.step = max(gap / self.span if gap == 1 and len(levels) > 2 else min(gap / self.span, 1 / 255), 1e-6)
        self.outliers = Outliers(self.values, sample.core, self.step)
        self.stride = self.values.shape[1] + 2 * switching.RADIUS
        self.pairs = switching.PAIRS[:, 0] * self.stride + switching.PAIRS[:, 1]
        self.size = (self.values.shape[0] + 2 * switching.RADIUS) * self.stride
        first = switching.RADIUS * (self.stride + 1)
        self.inside = first, self.size - first
        chosen = np.flatnonzero(sample.core)
        self.chosen = np.sort(np.random.default_rng(0).permutation(chosen)[:_FIT_PIXELS])
        rows, columns = np.divmod(self.chosen, self.values.shape[1])
        self.places = first + rows * self.stride + columns
        off_line = buffers.flat(self.size, np.float32)
        switching.off_line(self.pad(self.values), *self.inside, self.pairs, off_line)
        self.off_line = self.crop(off_line)

    def pad(self, image: np.ndarray) -> np.ndarray:
        flat = buffers.flat(self.size, np.float32)
        flat[: self.size] = pad(image, switching.RADIUS, self.sample.mode).ravel()
        return flat

    def crop(self, flat: np.ndarray) -> np.ndarray:
        edge = switching.RADIUS
        return flat[: self.size].reshape(-1, self.stride)[edge:-edge, edge:-edge].astype(float)

    def first_guess(self, radius: int, rank: int) -> tuple[np.ndarray, np.ndarray]:
        guess, spread = (buffers.flat(self.size, np.float32) for _ in range(2))
        switching.medians(radius, rank)(self.pad(self.values), *self.inside, self.pairs, guess, spread)
        return self.crop(guess), self.crop(spread)

    def first_mode(self, radius: int) -> tuple[np.ndarray, np.ndarray]:
        guess, spread = (buffers.flat(self.size, np.float32) for _ in range(2))
        switching.modes(radius)(self.pad(self.values), *self.inside, self.pairs, switching.MODE_GREY, guess, spread)
        return self.crop(guess), self.crop(spread)

    def first_noises(self) -> tuple[ImpulseNoise, ImpulseNoise]:
        """Even noise; and the likeliest of it and of noise that is all bright or all dark, where a median fails."""
        values = self.values.flat[self.chosen]
        pepper, salt = (min(float(np.mean(values == end)), 0.45) for end in (0, 1))
        half = (0.0,) * (N_BINS // 2), (0.8 / N_BINS,) * (N_BINS // 2)
        even = ImpulseNoise(0, 1, (0.2 * (1 - pepper - salt) ** 4 / N_BINS,) * N_BINS, pepper, salt)
        if pepper + salt > 0.1 or self.outliers.coarse:
            return even, even

        def likelihood(noise: ImpulseNoise) -> float:
            guess, spread = (a.flat[self.chosen] for a in self.first_guess(2, _start_rank(noise)))
            evidence = Evidence(values, guess, spread + np.median(spread) / 2 + self.step, self.step)
            return evidence.maximise(noise, uniform=False)[1]

        lopsided = [ImpulseNoise(0, 1, bins, pepper, salt) for bins in (half[0] + half[1], half[1] + half[0])]
        return even, max([even, *lopsided], key=likelihood)

    def learn(self, noise: ImpulseNoise, rate: float | None) -> Pilot:
        """Two restorations that estimate the noise, and a last one that is made for it throughout."""
        for passes in (4, 6):
            found = self.run(noise, rate, learn=True, passes=passes).noise
            noise = dataclasses.replace(found, low=0.0, high=1.0, added_size=found.added_size / self.span)
        plain = self.run(noise, rate, learn=False)
        if sum(noise.bins) <= _MODE_RATES[0] or _start_rank(noise):
            return plain
        moded = self.run(noise, rate, learn=False, mode_start=True)
        return plain if _surely_better(plain, moded) else moded

    def run(
        self, noise: ImpulseNoise, rate: float | None, *, learn: bool, passes: int = PASSES, mode_start: bool = False
    ) -> Pilot:
        """One restoration. With `learn`, the noise is estimated anew after every second pass."""
        values, core, chosen = self.values, self.sample.core, self.chosen
        out = tuple(buffers.flat(self.size, np.float32) for _ in range(3))
        radius, rank = 1, _start_rank(noise)
        guess, spread = self.first_guess(radius, rank)
        if mode_start:
            radius = 2 + bool(noise.rate > _MODE_RATES[1])
            guess, spread = self.first_mode(radius)
        elif noise.added or noise.rate > 0.28:
            # Clusters of impulses need a wider window, unless the picture is too fine for one.
            wider = self.first_guess(2, rank)
            if noise.added or np.median(wider[1][core]) <= (0.8 + 2 * noise.rate) * np.median(spread[core]):
                radius, (guess, spread) = 2, wider
        typical = float(np.median(spread[core])) + self.step
        # A missed impulse goes on to shelter its neighbours, so dense noise needs a strict opening.
        opening = _MODE_OPENING if mode_start else float(np.clip(_OPENING - _OPENING_FALL * noise.rate, *_OPENINGS))
        start_scale = opening * np.array([0.7 * typical, 1.4])
        # Unbounded, a cluster of added impulses would raise its own scale, and so hide itself.
        ceiling = 1.0
        if noise.added:
            ceiling = _CEILING_SHARE * float(np.ptp(np.quantile(values[core], _SCENE))) + _CEILING_SPREADS * typical
        scale = np.minimum(start_scale[0] + start_scale[1] * spread, ceiling)
        chance = Evidence(values, guess, scale, self.step).chance(noise, self.off_line)
        gains = np.multiply(_FIRST_GAINS, (typical, 1, 1))
        predictors, scales = [], []
        for i, ridge in enumerate((_MODE_RIDGES if mode_start else _RIDGES)[-passes:]):
            kept = (1 - chance) * (values - guess)
            image, trust = self.pad(guess + kept), 1 - chance.flat[chosen] + 1e-9
            terms = self._predictor(image, trust / (scale.flat[chosen] + typical) ** 2, typical, ridge)
            switching.describe(image, self.pad(np.abs(kept)), *self.inside, self.pairs, terms, typical, out)
            guess, activity, spread = map(self.crop, out)
            features = np.array([np.ones(chosen.size), activity.flat[chosen], spread.flat[chosen]])
            gains = _fit_scale(features, (values - guess).flat[chosen], trust, gains, 0.3 * self.step)
            strictness = min(opening, 1) + (1 - min(opening, 1)) * min(i / max(passes - 3, 1), 1)
            row = strictness * (gains + np.array([0.3 * self.step, 0, 0]))
            scale = np.minimum(row[0] + row[1] * activity + row[2] * spread, ceiling)
            if learn and i % 2:
                noise = Evidence(values[core], guess[core], scale[core] / strictness, self.step).update(
                    noise, self.outliers
                )
                noise = noise if rate is None else noise._with_rate(rate)
            chance = Evidence(values, guess, scale, self.step).chance(noise, self.off_line)
            predictors.append(terms)
            scales.append(row)

        span = self.span
        model = {
            "predictors": np.array(predictors, float),
            "scales": np.array(scales) * (span, 1, 1),
            "start_radius": radius,
            "start_rank": rank,
            "mode_start": mode_start,
            "start_scale": start_scale * (span, 1),
            "max_scale": ceiling * span,
            "softness": typical * span,
        }
        return Pilot(
            self.sample,
            self._in_data_units(noise),
            self.low + span * guess,
            span * scale,
            chance,
            self._freeze(noise, model),
        )

    def _in_data_units(self, noise: ImpulseNoise) -> ImpulseNoise:
        low = float(self.low)
        high = float(self.sample.pixels.max()) if self.values.any() else low + max(abs(low), 1)
        return dataclasses.replace(
            noise,
            low=low,
            high=high,
            background=float(np.median(self.sample.pixels)),
            added_size=noise.added_size * float(self.span),
        )

    def _freeze(self, noise: ImpulseNoise, model: dict[str, Any]) -> Switching:
        found, odds = self._in_data_units(noise), 1 / (1 - noise.rate)
        return Switching(
            **model,
            value_range=np.array([found.low, found.high]),
            value_odds=np.maximum(noise.bins, _UNSEEN * bool(noise.rate) / N_BINS) * (odds * N_BINS / self.span),
            end_odds=np.array([noise.pepper, noise.salt]) * (odds / (self.step * self.span)),
            line_odds=line_odds(noise),
            added=np.array([noise.added * odds, found.added_size]),
            threshold=_THRESHOLD,
            mode=self.sample.mode,
        )

    def _predictor(self, image: np.ndarray, weights: np.ndarray, softness: float, ridge: float) -> np.ndarray:
        mean, along = (buffers.flat(self.size, np.float32) for _ in range(2))
        switching.near_means(image, *self.inside, self.pairs, softness, mean, along)
        targets = self.values.flat[self.chosen]
        sums = np.zeros(switching.MOMENTS_SHAPE)
        switching.moments(image, mean, along, self.pairs, self.places, targets, weights, sums)
        n, terms = switching.N_TERMS, np.zeros(switching.N_TERMS, np.float32)
        # On a large image the early passes leave out the window's outer ring, which costs more than it gains.
        lean = self.sample.size > DEFAULT_SIZE and ridge > _RIDGES[-2]
        used = np.r_[: switching.N_INNER, n - 1] if lean else np.arange(n)
        stiffness = ridge * np.trace(sums[:n, :n]) / n + 1e-30
        terms[used] = np.linalg.solve(sums[np.ix_(used, used)] + stiffness * np.eye(len(used)), sums[used, n])
        return terms.clip(-10, 10)  # an almost empty image leaves the fit ill-posed


def _surely_better(one: Pilot, other: Pilot) -> bool:
    """Whether the first filter is better, by two standard errors, at restoring pixels that are struck afresh.

    Their earlier values stand in for the truth. Some were impulses, whose part of the error is known and taken off.
    """
    sample, noise, rng = one.sample, one.noise, np.random.default_rng(0)
    pixels, parts = sample.pixels.astype(float), rng.integers(_HELD_OUT, size=sample.pixels.shape)
    values, shares = impulse_values(noise)
    mean, leads = np.average(values, weights=shares), []
    for part in range(int(np.clip(_HELD_OUT * _FIT_PIXELS // sample.size, 1, _HELD_OUT))):
        held = (parts == part) & sample.core
        struck = np.where(held, rng.choice(values, pixels.shape, p=shares / shares.sum()), pixels).astype(np.float32)
        outputs = [pilot.filter.apply(struck)[held] for pilot in (one, other)]
        first, second = ((output - pixels[held]) ** 2 - noise.rate * (output - mean) ** 2 for output in outputs)
        leads += (second - first).tolist()
    return bool(np.mean(leads) > 2 * np.std(leads) / np.sqrt(len(leads)))


def _start_rank(noise: ImpulseNoise) -> int:
    """0 for a median as the first guess; -1 or 1 for the quartile away from dense, lopsided noise."""
    half = N_BINS // 2
    lean = noise.salt + noise.added - noise.pepper + sum(noise.bins[half:]) - sum(noise.bins[:half])
    return -int(np.sign(lean)) if abs(lean) > 0.25 else 0


def _fit_scale(
    features: np.ndarray, residual: np.ndarray, weights: np.ndarray, gains: np.ndarray, floor: float
) -> np.ndarray:
    """Multiplicative steps towards the gains, none negative, under which the t residuals are likeliest."""
    gains = np.maximum(gains, [floor, 0.02, 0.02])
    for _ in range(8):
        scale = np.einsum("i,in", gains, features) + floor
        ratio, pull = (residual / scale) ** 2, weights / scale
        wanted = np.einsum("in,n", features, pull * 6 * ratio / (5 + ratio))
        gains = gains * wanted / (np.einsum("in,n", features, pull) + 1e-30)
    return gains


def has_sides(sample: Sample) -> bool:
    return bool(min(np.count_nonzero(sample.core.any(axis=axis)) for axis in (0, 1)) >= _LEAST_SIDE)


def check_sides(sample: Sample) -> None:
    if not has_sides(sample):
        raise InputError(
            f"Finding impulses needs at least {_LEAST_SIDE} rows and columns. For a 1-D signal, use the family "
            "'similar-bilateral' or 'bilateral', or a WeightedMedian of your own."
        )


def fit_pilot(sample: Sample, rate: float | None = None) -> Pilot:
    if rate is not None:
        rate = checks.number("rate", rate, 0, MAX_RATE)
    if rate != 0:
        check_sides(sample)
    fit = _Fit(sample)
    pilot = _likeliest_pilot(fit, rate)
    if rate is not None or not pilot.noise.rate:
        return pilot
    if is_grain(sample, pilot.noise, pilot.guess, pilot.chance):
        return fit.run(ImpulseNoise(0, 1), 0, learn=False)
    found = Removal.under(pilot.filter, [(sample.pixels, sample.core)]).nature()
    pilot = fit.run(ImpulseNoise(0, 1), 0, learn=False) if found is Nature.SCENE else pilot
    return dataclasses.replace(pilot, overruled=found is not Nature.DEFECTS)


def _likeliest_pilot(fit: _Fit, rate: float | None) -> Pilot:
    even, likeliest = fit.first_noises()
    if likeliest is not even:
        # A picture with two tones can pass for one tone under lopsided noise, but its "impulses" cluster.
        pilot = fit.learn(likeliest, rate)
        if not pilot.clustered and pilot.noise.kind in ("bright", "dark") and pilot.noise.rate > 0.15:
            return pilot
    return fit.learn(even, rate)


def estimate_impulses(image: Any, *, rate: float | None = None, channel_axis: int | None = None) -> ImpulseNoise:
    """Estimate the rate of impulses and the distribution of their values, from the noisy image alone.

    Parameters
    ----------
    image : array_like, or a list of arrays
        An image, a stack or several frames, of any real dtype, with at least 4 rows and columns. A large one is
        estimated from a sample of 262,144 pixels.
    rate : float, optional
        The share of pixels that are impulses, from 0 to 0.9, if it is known. Only the distribution is then estimated.
    channel_axis : int, optional
        The axis of the channels, which are estimated together. By default there is none.

    Returns
    -------
    noise : ImpulseNoise
        Its `rate` is 0 if no impulses were found.
    """
    planes = input_of(image, channel_axis=channel_axis).planes
    return fit_pilot(draw(planes, None, 4 * DEFAULT_SIZE, "mirror"), rate).noise
