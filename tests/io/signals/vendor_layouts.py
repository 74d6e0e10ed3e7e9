"""Export layouts with made-up samples, after their vendors' manuals or public programs that write them.

Each holds the four channels of ``EMG`` at ``RATE``, and ``FORCE`` if it is in ``WITH_FORCE``.
"""

import json

import numpy as np
from scipy.io import savemat
from scipy.signal import butter, sosfilt

RATE, N = 2000, 1200
_random = np.random.default_rng(15)
_noise = sosfilt(butter(2, (20, 450), "bandpass", fs=RATE, output="sos"), _random.normal(size=(4, N)))
EMG = 80 * _noise / _noise.std()
TIME, COUNT = np.arange(N) / RATE, np.arange(N)
FORCE = 20 - 20 * np.cos(np.pi * TIME / TIME[-1]) + _random.normal(0, 0.05, N)
ACCELERATION = np.array([[0.02], [0.1], [0.98]]) + _random.normal(0, 0.01, (3, N))
SWITCH = (COUNT // 300 % 2).astype(float)
MUSCLES = ["Tibialis", "Soleus", "Triceps", "Add Mag"]
NUMBERED = [f"EMG{number}" for number in range(1, 5)]
LAYOUTS, WITH_FORCE = {}, set()


def layout(name, has_force=False):
    def register(maker):
        LAYOUTS[name] = maker
        if has_force:
            WITH_FORCE.add(name)
        return maker

    return register


def line(*cells, by="\t"):
    return by.join(map(str, cells)) + "\n"


def rows(*columns, by="\t", end=""):
    """Columns that end early are filled with empty cells."""
    texts = [[cell if isinstance(cell, str) else f"{cell:.13g}" for cell in column] for column in columns]
    return "".join(by.join(each[n] if n < len(each) else "" for each in texts) + f"{end}\n" for n in range(N))


@layout("qualisys_a.tsv", has_force=True)
def qualisys():
    head = "FILE_VERSION\t2.0.0\nTOT_NO_OF_CHAN\t5\nNO_OF_CALC_CHAN\t0\n"
    head += "TIME_STAMP\t2024-03-04, 10:11:12\t9146.2\n"
    head += "DESCRIPTION\t--\nDATA_INCLUDED\tANALOG\n" + line("CHANNEL_NAMES", *MUSCLES, "Force")
    head += line("CHANNEL_GAIN", *[1] * 5) + line("CHANNEL_FREQUENCIES", *[RATE] * 5)
    head += line("CHANNEL_SAMPLE_COUNTS", *[N] * 5) + "FP_LOCATION\nFP_CAL\nFP_GAIN\n"
    return head + rows(*EMG / 1e6, FORCE)


@layout("innovision_a.fsv")
def innovision():
    head = f"DESCRIPTION\tTrial\nNO_OF_SAMPLES\t{N}\nTOT_NO_OF_CHAN\t4\nFREQUENCY\t{RATE}\n"
    head += "TIME_STAMP\t8/1/2006\n"
    head += (
        line("CHANNEL_NAMES", *NUMBERED) + line("CHANNEL_UNITS", *"VVVV") + line("CHANNEL_GAIN", 1, 1, 1, 1)
    )
    return head + rows(*EMG / 1e6)


_BIOPAC = "trial.acq\n0.500000 msec/sample\n5 channels\n" + "EMG100C\nmV\n" * 4 + "Dynamometer\nkg\n"


@layout("biopac.txt", has_force=True)
def biopac():
    return (
        _BIOPAC
        + "ms CH0 CH1 CH2 CH3 CH4\n"
        + line(*[N] * 5, by=" ")
        + rows(1000 * TIME, *EMG / 1e3, FORCE, by=",")
    )


@layout("biopac_minutes.txt", has_force=True)
def biopac_in_minutes():
    head = line("min", "CH1", "CH2", "CH3", "CH4", "CH9", "") + line("", *[N] * 5, "")
    return _BIOPAC + head + rows([f"{time / 60:.6g}" for time in TIME], *EMG / 1e3, FORCE, end="\t")


@layout("biopac.mat", has_force=True)
def biopac_matlab():
    labels, units = [*NUMBERED, "Force"], [*["mV"] * 4, "kg"]
    data = np.vstack([EMG / 1e3, FORCE]).T
    return {"data": data, "labels": labels, "units": units, "isi": 0.5, "isi_units": "ms", "start_sample": 0}


@layout("bts.emt")
def bts():
    head = "BTS ASCII format\n\nType:         \tEmg tracks\nMeasure unit: \tmV\n\n"
    head += f"Tracks:       \t4\nFrequency:    \t{RATE} Hz\n"
    head += f"Frames:       \t{N}\nStart time:   \t0.000\n\n" + line(" Frame", "  Time", *MUSCLES, "")
    return head + rows(COUNT, TIME, *EMG / 1e3, end="\t")


@layout("motion_analysis.anc")
def motion_analysis():
    head = "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBoard_Type:\tUSB-6225\tPolarity:\tBipolar\n"
    head += "Trial_Name:\tRamp\tTrial#:\t1\tDuration(Sec.):\t0.6\t#Channels:\t6\n"
    head += f"BitDepth:\t16\tPreciseRate:\t{RATE}.0\n\n\n"
    head += line("Name", "F1X", "F1Z", *MUSCLES) + line("Rate", *[RATE] * 6) + line("Range", *[10000] * 6)
    return head + rows(TIME, (5 * FORCE).round(), (90 * FORCE).round(), *EMG.round(2), end="\t")


@layout("visual3d.txt", has_force=True)
def visual3d():
    head = line("", *["walk.c3d"] * 6) + line("", "ANALOGTIME", *NUMBERED, "Force")
    head += line("", "FRAME_NUMBERS", *["ANALOG"] * 5) + line("", *["ORIGINAL"] * 6) + line("ITEM", *"XXXXXX")
    return head + rows(COUNT + 1, TIME, *EMG / 1e6, FORCE)


@layout("labview.lvm", has_force=True)
def labview():
    head = (
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
    )
    head += "X_Columns\tOne\nDate\t2016/08/23\nTime\t10:45:47.035\n***End_of_Header***\t\n\t\n" + line(
        "Channels", 5, *[""] * 5
    )
    facts = {"Samples": N, "Date": "2016/08/23", "Time": "10:45:47.035", "Y_Unit_Label": "Volts"}
    facts |= {"X_Dimension": "Time", "X0": "0.0000000000000000E+0", "Delta_X": "0.000500"}
    head += (
        "".join(line(key, *[value] * 5, "") for key, value in facts.items())
        + "***End_of_Header***\t\t\t\t\t\t\n"
    )
    head += line("X_Value", "Voltage_0", "Voltage_1", "Voltage_2", "Voltage_3", "Load cell", "Comment")
    return head + rows(TIME, *EMG / 1e6, FORCE / 10)


@layout("labview_without_x.lvm")
def labview_without_times():
    head = "LabVIEW Measurement\t\nX_Columns\tNo\n***End_of_Header***\t\n\t\n" + line(
        "Channels", 4, *[""] * 4
    )
    head += line("Y_Unit_Label", *["Volts"] * 4, "") + line("Delta_X", *["0.000500"] * 4, "")
    head += "***End_of_Header***\t\t\t\t\t\n" + line(
        "X_Value", *(f"Untitled {n}" for n in range(4)), "Comment"
    )
    return head + rows([""] * N, *EMG / 1e6)


@layout("axon.atf", has_force=True)
def axon():
    head = 'ATF\t1.0\n7\t6\n"AcquisitionMode=Gap Free"\n"Comment="\n"YTop=10,10"\n"YBottom=-10,-10"\n'
    head += '"SweepStartTimesMS=0.000"\n"SignalsExported=TA,SOL,GM,GL,Torque"\n'
    head += line('"Signals="', '"TA"', '"SOL"', '"GM"', '"GL"', '"Torque"')
    head += line('"Time (ms)"', *['"Trace #1 (mV)"'] * 4, '"Trace #1 (V)"')
    return head + rows(1000 * TIME, *EMG / 1e3, FORCE / 10)


@layout("openbci.txt")
def openbci():
    head = f"%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = {RATE} Hz\n"
    head += "%Board = OpenBCI_GUI$BoardCytonWifi\n"
    names = [f"EXG Channel {n}" for n in range(4)] + [f"Accel Channel {n}" for n in range(3)] + ["Other"] * 2
    head += line(
        "Sample Index",
        *names,
        "Analog Channel 0",
        "Timestamp",
        "Marker Channel",
        "Timestamp (Formatted)",
        by=", ",
    )
    arrivals = 1709547072 + COUNT // 40 * 40 / RATE
    clock = [f"2024-03-04 10:11:{12 + time:06.3f}" for time in TIME]
    others = np.full(N, 192), _random.integers(0, 256, N), np.zeros(N)
    return head + rows(COUNT % 256, *EMG, *ACCELERATION, *others, arrivals, np.zeros(N), clock, by=", ")


@layout("opensignals.txt", has_force=True)
def opensignals():
    labels = [f"CH{n}" for n in range(1, 6)]
    device = {"sensor": [*["EMG"] * 4, "FORCE"], "label": labels, "column": ["nSeq", "DI", *labels]}
    head = "# " + json.dumps({"00:07:80:00:00:01": device | {"sampling rate": RATE, "resolution": [16] * 5}})
    body = rows(COUNT, np.zeros(N), *EMG.round(2), FORCE, end="\t")
    return f"# OpenSignals Text File Format\n{head}\n# EndOfHeader\n{body}"


@layout("shimmer.csv")
def shimmer():
    names = ["TimestampSync_Unix", "Accel_LN_X", "ECG_EMG_Status1"]
    names += [f"EMG_CH{n}_24BIT" for n in range(1, 5)] + ["Event_Marker"]
    head = '"sep=\t"\n' + line(*(f"Shimmer_4680_{name}_CAL" for name in names), "")
    head += line("ms", "m/(s^2)", "no_units", *["mV"] * 4, "no_units", "")
    stamps = [f"{1709547072000 + 1000 * time:.1f}" for time in TIME]
    return head + rows(stamps, ACCELERATION[0], np.full(N, 128), *EMG / 1e3, -np.ones(N), end="\t")


def _discover(by, marks):
    head = line("Application:", "Trigno Discover (2.1.0.7)", by=by) + line(
        "Date/Time:", "2026/09/29 15:50:51", by=by
    )
    head += line("Collection Length (seconds):", N / RATE, by=by)
    sensors = [cell for n in range(4) for cell in (f"Avanti Sensor {n} (8954{n})", "", "", "")]
    head += line(*sensors[:-3], by=by) + line(*["sensor mode: 65", "", "", ""] * 3, "sensor mode: 65", by=by)
    head += line(*["EMG 1 Time Series (s)", "EMG 1 (mV)", "ACC X Time Series (s)", "ACC X (G)"] * 4, by=by)
    head += line(*["", f"{RATE} Hz", "", "125 Hz"] * 4, by=by)
    head += line(
        *["", "0.0005 s", "", "0.008 s"] * 4, *(["", "Type", "Name", "Time (s)"] if marks else []), by=by
    )
    columns = [each for row in EMG for each in (TIME, row / 1e3, TIME[::16], ACCELERATION[0, ::16])]
    if marks:
        columns += [[], ["General"] * 2, ["E1", "E2"], [0.1, 0.4]]
    return head + rows(*columns, by=by)


@layout("discover_with_times.csv")
def discover_with_times():
    return _discover(", ", marks=True)


@layout("discover_european.csv")
def discover_european():
    return _discover("; ", marks=False).replace(".", ",")


@layout("hioki.txt")
def hioki():
    head = '"COMMENT", "8807 MEM DATA"\n"DATE", "01-01-1999"\n"TIME", "15:26:55"\n"NUM_SIGS", 7\n'
    head += '"INTERVAL", 5.000E-04\n'
    head += '"HORZ_UNITS", "S"\n"VERT_UNITS", "S", "V", "V", "V", "V", "Bit", "Bit"\n'
    head += '"SIGNAL", "TIME", "ACH1", "ACH2", "ACH3", "ACH4", "LCHA1", "LCHA2"\n"DATA"\n'
    return head + rows(TIME, *EMG / 1e6, np.ones(N), SWITCH, by=", ")


@layout("yokogawa.csv", has_force=True)
def yokogawa():
    facts = {
        "TraceName": ['"CH1"', '"CH2"', '"CH3"', '"CH4"', '"Torque"'],
        "BlockSize": [N] * 5,
        "VUnit": ['"V"'] * 5,
    }
    facts |= {"SampleRate": [f"{RATE}.0"] * 5, "HResolution": ["5.0E-04"] * 5, "HOffset": ["0.0E+00"] * 5}
    facts |= {"HUnit": ['"s"'] * 5, "Date": ["2024/03/04"] * 5, "Time": ["10:11:12.5"] * 5}
    head = '"Header Size",15\n"Model Name","DLM3000"\n"Comment",""\n"BlockNumber",1\n'
    head += "".join(line(f'"{key}"', *values, by=",") for key, values in facts.items()) + "\n"
    return head + rows([""] * N, *EMG / 1e6, FORCE / 10, by=",")


@layout("opensim.mot")
def opensim():
    head = f"trial\nversion=1\nnRows={N}\nnColumns=7\ninDegrees=yes\nendheader\n"
    head += line("time", "tib_ant_r", "soleus_r", "med_gas_r", "add_mag_r", "ankle_angle_r", "pelvis_tx")
    return head + rows(TIME, *EMG / 1e6, FORCE - 10, TIME**2)


@layout("besa.mul")
def besa():
    head = f"TimePoints= {N} Channels= 6 BeginSweep[ms]= 0.00 SamplingInterval[ms]= 0.500 Bins/uV= 1.000\n"
    return head + line("Cz", "C3", *NUMBERED, by=" ") + rows(*EMG[:2, ::-1] / 4, *EMG, by=" ")


@layout("picoscope.csv")
def picoscope():
    head = line("Time", *(f"Channel {letter}" for letter in "ABCD"), by=",") + line(
        "(ms)", *["(mV)"] * 4, by=","
    )
    return head + "\n" + rows(1000 * TIME - 100, *EMG / 1e3, by=",")


@layout("windaq.csv", has_force=True)
def windaq():
    head = f'"C:\\DATA\\TRIAL.WDQ"\n"Samples per sec. {RATE}"\n"Relative Time","Date","Time Stamp UTC",'
    head += line(*['"mV"'] * 4, '"lbs"', '"Chn 1 Events"', by=",")
    clock = [f"10:11:{12 + int(time)}" for time in TIME]
    return head + rows(TIME, ["03/04/24"] * N, clock, *EMG / 1e3, FORCE, [""] * N, by=",")


@layout("cometa.txt")
def cometa():
    names = [f"{muscle}(uV):" for muscle in MUSCLES] + [f"Tibialis :{axis}(g):" for axis in "XYZ"]
    return "C:\\trial.c3d\n\n" + line("Time(s):", *names) + rows(TIME, *EMG, *ACCELERATION)


@layout("myoresearch_xp.txt", has_force=True)
def myoresearch_xp():
    head = f"Name\tramp\nFrequency\t{RATE}\nDate\t04.03.2024\n\n"
    head += line("Time,s", *(f"{muscle},uV" for muscle in MUSCLES), "Force,N", "Knee Flexion,deg", "Sync,On")
    return head + rows(TIME, *EMG, FORCE, 90 - FORCE, SWITCH).replace(".", ",")


@layout("labchart.mat", has_force=True)
def labchart_matlab():
    starts = 1 + N * np.arange(5)[:, None]
    content = {"data": np.concatenate([*EMG / 1e6, FORCE]), "datastart": starts, "dataend": starts + N - 1}
    content |= {"titles": [*NUMBERED, "Force"], "samplerate": np.full((5, 1), RATE), "tickrate": RATE}
    return content | {"unittext": ["V", "N"], "unittextmap": [[1], [1], [1], [1], [2]]}


@layout("labchart_counts.mat", has_force=True)
def labchart_counts():
    content, scales, offsets = (
        labchart_matlab(),
        np.array([[2e-8]] * 4 + [[0.01]]),
        np.arange(5)[:, None] * 100,
    )
    counts = np.round(content["data"].reshape(5, N) / scales - offsets).astype(np.int16)
    return content | {"data": counts.ravel(), "scaleunits": scales, "scaleoffset": offsets}


@layout("spike2.mat", has_force=True)
def spike2_matlab():
    channels = [*zip(NUMBERED, ["mV"] * 4, EMG / 1e3, strict=True), ("Force", "N", FORCE)]
    return {
        f"trial_Ch{n}": {
            "title": title,
            "units": unit,
            "interval": 1 / RATE,
            "start": 0,
            "scale": 2e-5 if unit == "mV" else 0.01,
            "offset": 0.05,
            "values": values[:, None],
        }
        for n, (title, unit, values) in enumerate(channels, 1)
    }


@layout("spike2_counts.mat", has_force=True)
def spike2_counts():
    channels = spike2_matlab()
    for each in channels.values():
        each["values"] = np.round((each["values"] - each["offset"]) / each["scale"]).astype(np.int16)
    return channels


def make(name, folder):
    content, path = LAYOUTS[name](), folder / name
    if isinstance(content, dict):
        savemat(path, content)
    else:
        path.write_bytes(content.replace("\n", "\r\n").encode())
    return path
