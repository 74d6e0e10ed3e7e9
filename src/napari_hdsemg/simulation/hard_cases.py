"""Recordings that trip decompositions up, each with one kind of trouble."""

from dataclasses import replace

from napari_hdsemg.simulation.scenario import Motion, Pose, Scenario

_PLAIN = Scenario()
_BRIEF = replace(_PLAIN, duration_s=5.0, profile="constant")

HARD_CASES = {
    "plain": _PLAIN,
    "noise-10db": replace(_PLAIN, noise_uv=_PLAIN.rms_uv / 10**0.5),
    "artifacts-ecg": replace(_PLAIN, artifacts_per_s=1.5, ecg_uv=800.0),
    "failing-channel": replace(_PLAIN, failing_channels=(30,)),
    "drift": replace(_PLAIN, drift=0.2),
    "triangles": replace(_PLAIN, profile="triangles", force_percent=35.0),
    "repeated": replace(_PLAIN, profile="repeated"),
    "five-seconds": _BRIEF,
    "doublets": replace(_PLAIN, doublet_share=0.08),
    "tremor": replace(_PLAIN, tremor=0.7),
    "synchrony": replace(_PLAIN, synchrony=0.3),
    "irregular": replace(_PLAIN, interval_cov=(0.25, 0.4)),
    "32-channels": replace(_PLAIN, grid_model="GR10MM0804"),
    "surface-10khz": replace(_BRIEF, sampling_rate=10240.0),
    "intramuscular-20khz": replace(
        _BRIEF, sampling_rate=20000.0, grid_model="MYOMRF-4x8", force_percent=15.0, noise_uv=10.0
    ),
}

_LONG = replace(_PLAIN, duration_s=24.0, pool_size=200)
_SLIDING = Motion("force", Pose(along_mm=-7, across_mm=1.5, nearer=0.12, shorter=0.08), lag_s=0.25)
_CREEPING = Motion("force", Pose(along_mm=-2, across_mm=0.5, nearer=0.05), lag_s=0.25)
_SWELLING = Motion("force", Pose(across_mm=3, nearer=0.2, turn_deg=5, tilt_deg=3, slower=-0.1), diversity=0.5)
_SWINGING = Motion("angle", Pose(along_mm=14, across_mm=3, nearer=0.15, turn_deg=6, shorter=0.2), lag_s=0.05)
_TIRING = Motion("fatigue", Pose(slower=0.1), diversity=0.4)

# Tasks beyond the still trapezoid. Each is long enough to judge thresholds, rates and CoVISI by.
MOVING_CASES = {
    "sliding-trapezoid": replace(_LONG, motions=(_SLIDING,)),
    "swelling-triangle": replace(_LONG, profile="triangle", force_percent=35.0, motions=(_SWELLING,)),
    "tiring-bouts": replace(_LONG, profile="bouts", force_percent=30.0, motions=(_SLIDING, _TIRING)),
    "swinging-joint": replace(_LONG, force_percent=20.0, motions=(_SWINGING,)),
    "explosive": replace(_LONG, profile="explosive", force_percent=55.0, pool_size=150, motions=(_SLIDING,)),
    "fast-firing": replace(_LONG, force_percent=40.0, pool_size=50, rate_scale=3.2, motions=(_TIRING,)),
    "four-grids": replace(_LONG, grid_model="GR04MM1305", n_grids=4, pool_size=300, motions=(_SLIDING,)),
    "recovering-trapezoid": replace(_LONG, recovery=1.0, motions=(_CREEPING,)),
}
