"""Peak memory while a 1 GB recording is filtered and epoched, for several formats.

The recordings are simulated: 64 channels at 1000 Hz with an event every second, so the epochs
cover all of each. Needs Linux or macOS, and five times the size free in the temporary folder.

    python benchmarks/reading_memory.py [--gigabytes 1] [edf brainvision csv]
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

CHANNELS, RATE = 64, 1000
NAMES = [f"ch{number + 1}" for number in range(CHANNELS)]
SECOND = np.random.default_rng(0).normal(0, 20, (CHANNELS, RATE))
FLAGS = ["--epoch", "-0.5,0.499", "--bandpass", "1,30", "--reference", "average", "--json"]


def write_edf(folder, size):
    trigger = np.arange(RATE) == 500
    record = np.vstack([SECOND * 10, trigger]).astype("<i2").tobytes()
    count, seconds = CHANNELS + 1, size // len(record)
    header = f"{0:<168}01.01.2000.00.00{256 * (count + 1):<52}{seconds:<8}{1:<8}{count:<4}"
    header += "".join(f"{name:<16}" for name in [*NAMES, "Status"]) + " " * 80 * count
    for eeg, status in (("uV", ""), (-3276.7, -32767), (3276.7, 32767)):
        header += f"{eeg:<8}" * CHANNELS + f"{status:<8}"
    for value, width in ((-32767, 8), (32767, 8), ("", 80), (RATE, 8), ("", 32)):
        header += f"{value:<{width}}" * count
    with (folder / "a.edf").open("wb") as file:
        file.write(header.encode())
        file.writelines([record] * seconds)
    return folder / "a.edf"


def write_brainvision(folder, size):
    record = SECOND.T.astype("<f4").tobytes()
    seconds = size // len(record)
    with (folder / "a.eeg").open("wb") as file:
        file.writelines([record] * seconds)
    marks = "".join(f"Mk{n + 1}=Stimulus,S1,{n * RATE + 500},1,0\n" for n in range(seconds))
    (folder / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{marks}"
    )
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={CHANNELS}\nSamplingInterval={10**6 // RATE}\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{n + 1}={name},,1,uV\n" for n, name in enumerate(NAMES))
    )
    return folder / "a.vhdr"


def write_csv(folder, size):
    text = io.StringIO()
    np.savetxt(text, np.vstack([SECOND, np.arange(RATE) == 500]).T, "%.3f", ",")
    record = text.getvalue()
    with (folder / "a.csv").open("w") as file:
        file.write(",".join([*NAMES, "Marker"]) + "\n")
        file.writelines([record] * (size // len(record)))
    return folder / "a.csv"


WRITERS = {"edf": write_edf, "brainvision": write_brainvision, "csv": write_csv}


def measure(path):
    """The shape that `neuro inspect` reports, its peak resident bytes and its CPU seconds."""
    command = [sys.executable, "-m", "neuro", "inspect", path, "--sfreq", str(RATE), *FLAGS]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads(output)["shape"], peak, usage.ru_utime + usage.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("formats", nargs="*", default=list(WRITERS))
    parser.add_argument("--gigabytes", type=float, default=1.0)
    arguments = parser.parse_args()
    print("| Format | File, GB | Trials | Peak memory, GB | Memory / file | CPU seconds |")
    print("|---|---|---|---|---|---|")
    for name in arguments.formats:
        with tempfile.TemporaryDirectory() as folder:
            path = WRITERS[name](Path(folder), int(arguments.gigabytes * 1e9))
            size = sum(file.stat().st_size for file in Path(folder).iterdir())
            shape, peak, seconds = measure(path)
        cells = f"{size / 1e9:.2f} | {shape[0]} | {peak / 1e9:.2f} | {peak / size:.2f}"
        print(f"| {name} | {cells} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
