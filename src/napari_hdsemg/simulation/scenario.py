"""What to simulate."""

from dataclasses import dataclass
from typing import Literal

Profile = Literal["trapezoid", "constant", "triangle", "triangles", "repeated", "bouts", "explosive"]


@dataclass(frozen=True)
class Pose:
    """How a unit's fibres lie, compared with a still muscle's.

    Attributes
    ----------
    along_mm, across_mm
        How far they have slid along themselves, and sideways.
    nearer
        The share of their depth by which they have come towards the skin.
    turn_deg, tilt_deg
        Their rotation under the grid, and their pennation towards it.
    shorter, slower
        The shares by which their length and their conduction velocity have fallen.
    """

    along_mm: float = 0.0
    across_mm: float = 0.0
    nearer: float = 0.0
    turn_deg: float = 0.0
    tilt_deg: float = 0.0
    shorter: float = 0.0
    slower: float = 0.0


@dataclass(frozen=True)
class Motion:
    """One way in which the muscle moves.

    Attributes
    ----------
    follows
        What drives it. Fatigue grows with the effort spent so far.
    travel
        The change of pose from one end of the motion to the other.
    diversity
        SD over units of each part of that travel, as a share of it.
    lag_s
        The time constant with which it follows, so that the way back differs from the way out.
    """

    follows: Literal["force", "angle", "fatigue"]
    travel: Pose
    diversity: float = 0.25
    lag_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A contraction, a muscle and the faults of a recording.

    Attributes
    ----------
    n_grids
        Grids on the one muscle, edge to edge and two abreast.
    force_percent
        The top of the profile, in % of the maximal voluntary contraction.
    pool_size
        Units in the muscle, recruited or not.
    rms_uv
        The level of the noise-free EMG over the whole grid at the top of the profile.
    noise_uv, hum_uv
        RMS of a typical channel's broad-band noise, and amplitude of its 50 Hz hum.
    interval_cov
        The range over units of the SD over mean of their intervals, before common input adds to it.
    rate_scale
        Multiplies all rates.
    common_input
        SD of the rate fluctuation that all units share, as a share of their rates.
    doublet_share
        In a third of the units, the share of discharges that a second one follows within 5 to 15 ms.
    tremor
        Depth of a 5 Hz modulation of all rates.
    synchrony
        The share of discharges that are drawn to instants common to the pool.
    variability
        SD of a potential's size, and of its shape, from one discharge to the next, as a share of it.
    drift
        The share by which each potential's size, and also its shape, change from start to end.
    motions
        How the muscle moves. They add up.
    recovery
        How much a unit's earlier discharges change its conduction velocity. At 1, as in a real muscle.
    joint_cycle_s
        The usual length of a cycle of the joint, if a motion follows its angle.
    artifacts_per_s, ecg_uv
        How often the electrodes are knocked, and the height of the heartbeat's R wave.
    failing_channels
        Channels that lose contact half-way.
    """

    duration_s: float = 10.0
    sampling_rate: float = 2048.0
    grid_model: str = "GR08MM1305"
    n_grids: int = 1
    profile: Profile = "trapezoid"
    force_percent: float = 25.0
    pool_size: int = 260
    rms_uv: float = 120.0
    noise_uv: float = 6.0
    hum_uv: float = 4.0
    interval_cov: tuple[float, float] = (0.10, 0.18)
    rate_scale: float = 1.0
    common_input: float = 0.06
    doublet_share: float = 0.0
    tremor: float = 0.0
    synchrony: float = 0.0
    variability: float = 0.08
    drift: float = 0.0
    motions: tuple[Motion, ...] = ()
    recovery: float = 0.0
    joint_cycle_s: float = 6.0
    artifacts_per_s: float = 0.0
    ecg_uv: float = 0.0
    failing_channels: tuple[int, ...] = ()

    @property
    def n_samples(self) -> int:
        return round(self.duration_s * self.sampling_rate)
