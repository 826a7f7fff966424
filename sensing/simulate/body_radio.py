"""A fixed WiFi link in a room where somebody walks, sits down, picks something up or falls.

The body is a jointed figure with scatterers on it. Each is lit by the transmitter's field and heard through
the receiver's, directly and by way of the room, so no estimator's model is built in.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d

from sensing.arrays import GRAVITY_M_S2, LIGHT_SPEED_M_S, Complexes, Floats
from sensing.recording import CsiRecording
from sensing.simulate.impairments import Impairments, impaired_link, packet_times, phasors
from sensing.simulate.multipath import Field, Radio
from sensing.simulate.walking_path import RATE_HZ, Walk, smooth_step

Action = Literal["sit", "pick_up", "topple", "crumple"]

_SHANK_M, _THIGH_M, _TRUNK_M, _ARM_M = 0.45, 0.43, 0.78, 0.6
# Shares of the skin's area, by the rule of nines: head and trunk, each arm, each thigh, each shank.
_TRUNK_SHARE, _ARM_SHARE, _THIGH_SHARE, _SHANK_SHARE = 0.46, 0.09, 0.095, 0.085
_TRUNK_POINTS = 8
_ROOM_SCATTERERS = 20
_MARGIN_M = 1.5
_RADIO = Radio(rate_hz=400.0, antennas=3, bandwidth_mhz=20.0)
_CARD = Impairments()


@dataclass(frozen=True)
class Body:
    """`points_m` is times × scatterers × 3. `action_s` is when the action began and ended, if any."""

    time_s: Floats
    points_m: Floats
    power_share: Floats
    action_s: tuple[float, float] | None


def moving_body(walk: Walk, *, seed: int, action: Action | None = None, at_s: float = 0.0) -> Body:
    """The figure on `walk`, breathing throughout. It begins `action` at `at_s`, after its last step."""
    random = np.random.default_rng([seed, 14])
    lean: Floats = np.zeros((len(walk.time_s), 3))
    lasted_s = 0.0
    if action:
        lean, lasted_s = _LEANS[action](walk.time_s - at_s, random)
    yaw = np.radians(walk.heading_deg)
    forward = np.column_stack([np.sin(yaw), np.cos(yaw), 0 * yaw])
    right, up = np.column_stack([np.cos(yaw), -np.sin(yaw), 0 * yaw]), np.array([0.0, 0.0, 1.0])
    shank, thigh, trunk = (np.sin(angle)[:, None] * forward + np.cos(angle)[:, None] * up for angle in lean.T)
    ground = np.column_stack([walk.x_m, walk.y_m, 0 * yaw])
    knee = ground + _SHANK_M * shank + walk.bounce_m[:, None] * up
    hip = knee + _THIGH_M * thigh

    breath_m = 0.003 * np.sin(2 * np.pi * random.uniform(0.2, 0.35) * walk.time_s)[:, None]
    points = [
        hip + height * _TRUNK_M * trunk + across * right + (depth + breath_m) * forward
        for height, across, depth in random.uniform([0, -0.15, -0.1], [1, 0.15, 0.1], (_TRUNK_POINTS, 3))
    ]
    shares = [_TRUNK_SHARE / _TRUNK_POINTS] * _TRUNK_POINTS
    for side in (-1, 1):
        reach = _foot_ahead_m(walk, side)[:, None] * forward
        shoulder = hip + 0.65 * _TRUNK_M * trunk + 0.2 * side * right
        arm = shoulder - 0.5 * _ARM_M * up - 0.25 * reach
        arm[:, 2] = np.hypot(arm[:, 2].clip(0), 0.05)
        beside = 0.1 * side * right
        points += [arm, (hip + knee) / 2 + beside + 0.25 * reach, (knee + ground) / 2 + beside + 0.7 * reach]
        shares += [_ARM_SHARE, _THIGH_SHARE, _SHANK_SHARE]
    action_s = (at_s, at_s + lasted_s) if action else None
    return Body(walk.time_s, np.stack(points, axis=1), np.array(shares), action_s)


def _foot_ahead_m(walk: Walk, side: int) -> Floats:
    """A foot stays put for one step and swings past the other during the next."""
    ahead_m = np.zeros(len(walk.time_s))
    for index, (start_s, end_s, length_m) in enumerate(walk.steps):
        span = slice(*np.searchsorted(walk.time_s, [start_s, end_s]))
        share = walk.phase[span] - index
        swung = 1 - np.cos(np.pi * share) if (index % 2 == 0) == (side > 0) else 1 + 0 * share
        ahead_m[span] = length_m * (swung - share - 0.5)
        if index == 0 or walk.steps[index - 1, 1] < start_s:
            ahead_m[span] *= smooth_step(share)
        if index == len(walk.steps) - 1 or walk.steps[index + 1, 0] > end_s:
            ahead_m[span] *= smooth_step(1 - share)
    return np.asarray(gaussian_filter1d(ahead_m, 0.04 * RATE_HZ))


# Each action gives the lean from upright of shank, thigh and trunk over time, and how long it took.


def _sit(time_s: Floats, random: np.random.Generator) -> tuple[Floats, float]:
    lasted_s = random.uniform(1.3, 2.5)
    done = smooth_step(time_s / lasted_s)
    bow = np.sin(np.pi * np.clip(time_s / (1.2 * lasted_s), 0, 1)) ** 2
    return np.column_stack([0.25 * done, -1.5 * done, random.uniform(0.4, 0.7) * bow]), 1.2 * lasted_s


def _pick_up(time_s: Floats, random: np.random.Generator) -> tuple[Floats, float]:
    way_s, hold_s = random.uniform(1.2, 2.2), random.uniform(0.2, 1.0)
    down = smooth_step(time_s / way_s) - smooth_step((time_s - way_s - hold_s) / way_s)
    squat = random.uniform(0.2, 1)
    return down[:, None] * [0.5 * squat, -1.1 * squat, 1.6 - 0.5 * squat], 2 * way_s + hold_s


def _falling(time_s: Floats, random: np.random.Generator, length_m: float) -> tuple[Floats, float]:
    """The share of a quarter turn that a rod has fallen, with the legs holding back part of its weight."""
    pull = 1.5 * GRAVITY_M_S2 / length_m * random.uniform(0.45, 0.9)
    swing = solve_ivp(
        lambda _, state: [state[1], pull * np.sin(state[0])],
        (0, 4),
        [0, random.uniform(0.15, 0.4)],
        t_eval=np.arange(0, 4, 1 / RATE_HZ),
        rtol=1e-7,
    )
    landed = int(np.argmax(swing.y[0] >= np.pi / 2))
    share = np.interp(time_s, swing.t[:landed], swing.y[0, :landed] / (np.pi / 2), right=1)
    return gaussian_filter1d(share, 0.03 * RATE_HZ), float(swing.t[landed])


def _topple(time_s: Floats, random: np.random.Generator) -> tuple[Floats, float]:
    share, lasted_s = _falling(time_s, random, _SHANK_M + _THIGH_M + _TRUNK_M)
    return share[:, None] * np.array([1.4, 1.5, 1.5]) * random.choice([-1, 1]), lasted_s


def _crumple(time_s: Floats, random: np.random.Generator) -> tuple[Floats, float]:
    """The knees give way, the hips land, and the trunk follows them down."""
    legs, legs_s = _falling(time_s, random, _SHANK_M + _THIGH_M)
    trunk, trunk_s = _falling(time_s - 0.4 * legs_s, random, _TRUNK_M)
    lean = np.column_stack([1.35 * legs, -1.55 * legs, random.choice([-1.45, 1.45]) * trunk])
    return lean, max(legs_s, 0.4 * legs_s + trunk_s)


_LEANS = {"sit": _sit, "pick_up": _pick_up, "topple": _topple, "crumple": _crumple}


def fixed_link(
    body: Body,
    *,
    seed: int,
    radio: Radio = _RADIO,
    body_share: float = 0.05,
    impairments: Impairments = _CARD,
) -> CsiRecording:
    """Radios at random places on opposite walls. About `body_share` of the power comes off the body."""
    random = np.random.default_rng([seed, 15])
    floor_m = body.points_m[..., :2]
    corners_m = np.array([floor_m.min(axis=(0, 1)) - _MARGIN_M, floor_m.max(axis=(0, 1)) + _MARGIN_M])
    sender_m, receiver_m = (
        np.array([wall_m, random.uniform(*corners_m[:, 1]), 1.0]) for wall_m in corners_m[:, 0]
    )
    sent, heard = (
        Field.around(
            place_m,
            corners_m,
            radio,
            scatterers=_ROOM_SCATTERERS,
            direct_share=random.uniform(0.1, 0.7),
            random=random,
        )
        for place_m in (sender_m, receiver_m)
    )
    antennas_m = np.arange(radio.antennas)[:, None] * np.array([0, radio.antenna_spacing_m, 0])
    still = sent.at((receiver_m + antennas_m)[None])[0]
    still /= np.sqrt(np.mean(np.abs(still) ** 2))
    # Every antenna sees the same scatterers, each at the phase of its own place.
    towards = heard.source_m - receiver_m
    towards /= np.linalg.norm(towards, axis=1, keepdims=True).clip(1e-9)
    wavenumber = 2 * np.pi * radio.carrier_mhz * 1e6 / LIGHT_SPEED_M_S
    ears = [
        Field(heard.source_m, heard.before_m, heard.amplitude * phasors(wavenumber * towards @ each), radio)
        for each in antennas_m
    ]
    echo = np.sqrt(body_share * body.power_share) * phasors(random.uniform(0, 7, len(body.power_share)))
    track = make_interp_spline(body.time_s, body.points_m)

    def channel(times_s: Floats) -> Complexes:
        points_m = track(times_s)
        lit = sent.at(points_m) * echo.astype(np.complex64)[:, None]
        moving = np.stack([(lit * ear.at(points_m)).sum(axis=1) for ear in ears], axis=1)
        return np.asarray((still + moving)[:, :, None], dtype=np.complex64)

    link = impaired_link(
        packet_times(float(body.time_s[-1]), radio.rate_hz, impairments, seed=seed),
        channel,
        impairments,
        seed=seed,
        shape=(radio.antennas, 1, radio.subcarriers),
        carrier_mhz=radio.carrier_mhz,
        bandwidth_mhz=radio.bandwidth_mhz,
    )
    return CsiRecording.from_links([link], format="simulated", simulated=True)
