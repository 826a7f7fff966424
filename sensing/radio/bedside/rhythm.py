"""Breathing in a window of many noisy channels: is there a rhythm, what is its rate, and its waveform?

After SMARS (Zhang, "Radio Analytics for Human Activity Monitoring and Indoor Tracking", 2018, chapter 5):
channels are combined with weights from their motion statistics, and six features of the combined
autocorrelation decide. Departures:

- The input is each channel's step from one sample to the next, with movement and gaps zeroed and large
  steps cut down, so that a change of posture leaves no trace.
- The weighted autocorrelations are summed as power spectra, where drift is only a slope under the line. The
  line must stand clear of chance. The channels are then added in step with it, and the six features are
  those of that sum's autocorrelation, which also tells a breath from its harmonics.
- The long window only finds the rhythm and the mix of channels. Each second's rate comes from the breath
  or two around it.

Every array here has windows along its first axis.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sensing.arrays import Bools, Complexes, Floats
from sensing.radio.bedside.lines import HZ, PADDED, STEP_GAIN, WINDOW, WINDOW_S, drift_damping, strongest_line
from sensing.radio.bedside.peak import PeakLimits, dominant_peak
from sensing.radio.bedside.subbands import BLOCK_S, SAMPLE_RATE_HZ

SLOWEST_BPM, FASTEST_BPM = 6.0, 40.0
# Each window answers for one block, and reaches this far before and after it.
AFTER_S = 16
BEFORE_S = WINDOW_S - BLOCK_S - AFTER_S
OWN = slice(BEFORE_S * SAMPLE_RATE_HZ, (BEFORE_S + BLOCK_S) * SAMPLE_RATE_HZ)
_LIMITS = PeakLimits(statistic=0.2, prominence=0.3, width_periods=0.45, amplitude=0.1, interference=8)


@dataclass(frozen=True)
class RhythmParameters:
    limits: PeakLimits = _LIMITS
    range_slack_bpm: float = 0.4
    min_still_s: float = 8.0
    short_still_s: tuple[float, float] = (18, 22)
    short_significance: float = 1.3
    min_breaths: float = 2.2
    min_harmonic_amplitude: float = 0.55
    min_coherence: float = 0.6
    min_depth: float = 0.25  # of the window's deep breaths; shallower is a pause
    rate_spread_s: float = 2.5  # standard deviation of the time that one reading covers


PARAMETERS = RhythmParameters()

_TAPER = np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW).astype(np.float32) ** 0.25
_AS_CHEST = drift_damping(0.12) / (1 + (HZ / 0.95) ** 6)
WILD_STEP = 0.6  # the phase channels wrap at π/4
_CLEAN_SNR = 60
_STEPS_TO_VALUES = 1 / (STEP_GAIN + 1e-3)
_NOISE_BAND = (HZ > 1.1) / np.count_nonzero(HZ > 1.1)
_LAG_RATE_HZ = 2 * SAMPLE_RATE_HZ
_LAGS = 22 * _LAG_RATE_HZ


@dataclass(frozen=True)
class Rhythm:
    """`breaths_per_min` and `barred` cover the seconds from the window's own block on.

    `barred` marks a rhythm that must not be read: it has paused, or its rate is out of range. `snr` is the
    waveform's power near the rate, against noise. `mix` weights the channels.
    """

    breaths_per_min: Floats
    barred: Bools
    snr: Floats
    strength: Floats
    found: Bools
    mix: Floats


def find_rhythm(
    steps: Floats, still: Bools, seconds: int = BLOCK_S, parameters: RhythmParameters = PARAMETERS
) -> Rhythm:
    """`steps` is windows × channels × `WINDOW`. They count only where `still` is true."""
    p = parameters
    still_s = still.sum(axis=1) / SAMPLE_RATE_HZ
    taper = _TAPER * still
    calm = _without_jolts(steps, still)
    calm *= taper[:, None]
    line = strongest_line(calm, still_s)

    mixed = (line.mix[:, None] @ steps)[:, 0] * still
    limit = 1.5 * _quantile(np.abs(mixed), still, 0.92)
    mixed = mixed.clip(-limit, limit)
    mixed -= still * mixed.sum(axis=1, keepdims=True) / (still_s[:, None] * SAMPLE_RATE_HZ)
    chest, tapered, of_taper = fft.rfft(np.array([mixed, mixed * taper, taper]), PADDED)
    correlation = _autocorrelation(np.abs(tapered) ** 2 * _AS_CHEST, np.abs(of_taper) ** 2)
    peak = dominant_peak(correlation, _LAG_RATE_HZ, line.statistic, shortest_s=0.7 / line.hz)

    # Where the waveform repeats only after two or three turns of the line, the line is a harmonic.
    turns = peak.location_s * line.hz
    harmonic = np.rint(turns).clip(1, 3)
    rate_hz = line.hz / harmonic
    # The background of a short stretch is poorly known.
    least = np.interp(still_s, p.short_still_s, (p.short_significance, 1))
    found = (line.significance >= least) & peak.within(p.limits) & (np.abs(turns / harmonic - 1) < 0.25)
    found &= (harmonic == 1) | (peak.amplitude >= p.min_harmonic_amplitude)
    found &= still_s >= np.maximum(p.min_still_s, p.min_breaths / rate_hz)

    bpm, coherence, depth, snr = _rate_each_second(chest, still, rate_hz, p.rate_spread_s, seconds)
    low, high = SLOWEST_BPM - p.range_slack_bpm, FASTEST_BPM + p.range_slack_bpm
    barred = ((60 * rate_hz < low) | (60 * rate_hz > high))[:, None] | (depth < p.min_depth)
    read = found[:, None] & ~barred & (bpm >= low) & (bpm <= high) & (coherence >= p.min_coherence)
    return Rhythm(
        breaths_per_min=np.where(read, bpm.clip(SLOWEST_BPM, FASTEST_BPM), np.nan),
        barred=barred & found[:, None],
        snr=snr,
        strength=np.where(still_s >= p.min_still_s, line.significance / (1 + line.significance), np.nan),
        found=found,
        mix=line.mix,
    )


def _quantile(sizes: Floats, still: Bools, share: float) -> Floats:
    """Of each window's still samples, as a column. The others must be zero."""
    from_top = (still.sum(axis=1) * (1 - share)).astype(int)
    found: Floats = np.sort(sizes, axis=1)[np.arange(len(sizes)), WINDOW - 1 - from_top, None]
    return found


def _without_jolts(steps: Floats, still: Bools) -> Floats:
    """No step is left larger than the window's median, and steady drift is taken out."""
    share = (still / still.sum(axis=1, keepdims=True)).astype(np.float32)[..., None]
    squares = np.square(steps)
    usual = squares @ share
    # A phase that steps this far may have wrapped: it is in a deep fade, or its antennas share no clock.
    steady = (squares * still[:, None]).max(axis=2, keepdims=True) < WILD_STEP**2
    scale = steady / (usual + 1e-14)
    sizes = np.sqrt(scale.swapaxes(1, 2) @ squares)[:, 0] * still
    cut: Floats = steps * (np.minimum(1, _quantile(sizes, still, 0.5) / (sizes + 1e-20)))[:, None]
    cut -= cut @ share
    cut[~steady[..., 0]] = 0
    return cut


def _autocorrelation(power: Floats, taper_power: Floats) -> Floats:
    """On a finer grid of lags, and mostly freed of the fall that the taper and the gaps alone would cause."""
    size = PADDED * _LAG_RATE_HZ // SAMPLE_RATE_HZ
    raw, overlap = fft.irfft(np.array([power, taper_power]), size)[..., :_LAGS]
    overlap = (overlap / overlap[:, :1]).clip(min=0.3)
    correlation: Floats = raw / (raw[:, :1] + 1e-30) / overlap**0.7
    return correlation


def _rate_each_second(
    chest: Complexes, still: Bools, rate_hz: Floats, spread_s: float, seconds: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """About each second: the rate, how steadily the waveform turns, and its depth. Then each window's SNR."""
    ratio = HZ / rate_hz[:, None]
    cube = ratio * ratio * ratio
    band = cube / (cube + 0.15) / (1 + cube * cube * cube * ratio / 1.55**10)
    values = chest * _STEPS_TO_VALUES
    power = np.abs(values) ** 2
    snr = np.vecdot(power * band, band) / np.vecdot(band, band) / (power @ _NOISE_BAND + 1e-30)
    # A noisy waveform is averaged for longer, or its noise would pass for restless breathing.
    patience = np.cbrt(_CLEAN_SNR / (snr[:, None] + 1e-9)).clip(1, 2.4)
    analytic = fft.ifft(values * band, PADDED)[:, :WINDOW] * still
    period = SAMPLE_RATE_HZ / rate_hz[:, None]
    lag = np.rint(period * 0.75).astype(int).clip(1, WINDOW // 2)
    later = np.concatenate([analytic, np.zeros_like(analytic)], axis=1)
    products = later[np.arange(len(lag))[:, None], np.arange(WINDOW) + lag] * analytic.conj()

    centres = OWN.start + SAMPLE_RATE_HZ * (np.arange(seconds) + 0.5)
    offsets = (np.arange(WINDOW) + lag / 2)[:, None] - centres[:, None]
    spread = np.maximum(0.6 * period, patience * spread_s * SAMPLE_RATE_HZ)[..., None]
    around = np.exp(-0.5 * np.minimum((offsets / spread) ** 2, 60))
    parts = np.array([products.real, products.imag, np.abs(products)])
    real, imaginary, size = np.vecdot(around, parts[:, :, None])
    turned, expected = real + 1j * imaginary, 2 * np.pi * lag / period
    bpm = 60 * rate_hz[:, None] * (1 + np.angle(turned * np.exp(-1j * expected)) / expected)

    envelope = np.abs(analytic)
    own = envelope[:, OWN.start : OWN.start + seconds * SAMPLE_RATE_HZ].reshape(len(envelope), seconds, -1)
    depth = own.sum(axis=2) / SAMPLE_RATE_HZ / (_quantile(envelope, still, 0.9) + 1e-30)
    return bpm, np.abs(turned) / (size + 1e-30), depth, snr
