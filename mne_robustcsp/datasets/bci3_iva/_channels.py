"""The 118 electrodes and their positions."""

import re

import mne

from ..._montage import montage_1005
from ..._warnings import warn

_CAP = """
    Fp1 AFp1 Fpz AFp2 Fp2 AF7 AF3 AF4 AF8
    FAF5 FAF1 FAF2 FAF6
    F7 F5 F3 F1 Fz F2 F4 F6 F8
    FFC7 FFC5 FFC3 FFC1 FFC2 FFC4 FFC6 FFC8
    FT9 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 FT10
    CFC7 CFC5 CFC3 CFC1 CFC2 CFC4 CFC6 CFC8
    T7 C5 C3 C1 Cz C2 C4 C6 T8
    CCP7 CCP5 CCP3 CCP1 CCP2 CCP4 CCP6 CCP8
    TP9 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 TP10
    PCP7 PCP5 PCP3 PCP1 PCP2 PCP4 PCP6 PCP8
    P9 P7 P5 P3 P1 Pz P2 P4 P6 P8 P10
    PPO7 PPO5 PPO1 PPO2 PPO6 PPO8
    PO7 PO3 PO1 POz PO2 PO4 PO8
    OPO1 OPO2 O1 Oz O2 OI1 OI2 I1 I2
"""
CHANNELS = tuple(_CAP.split())

#: 68 channels around the motor cortex. The papers use as many but do not list
#: them, so theirs may differ.
MOTOR_CHANNELS = tuple(
    name
    for name in CHANNELS
    if re.fullmatch("(F|FFC|FC|CFC|C|CCP|CP|PCP|P|PPO|PO)[1-6z]", name)
)

# The cap's rows between the 10-10 rows lie at the half positions of the 10-05
# system, which calls them differently, and differently again over the temples.
_TO_10_05 = (
    (r"FAF(\d)", r"AFF\1h"),
    (r"FFC([1-6])", r"FFC\1h"),
    (r"FFC([78])", r"FFT\1h"),
    (r"CFC([1-6])", r"FCC\1h"),
    (r"CFC([78])", r"FTT\1h"),
    (r"CCP([1-6])", r"CCP\1h"),
    (r"CCP([78])", r"TTP\1h"),
    (r"PCP([1-6])", r"CPP\1h"),
    (r"PCP([78])", r"TPP\1h"),
    (r"OPO(\d)", r"POO\1"),
)
_AMPLIFIER_BAND = (0.05, 200.0)  # Hz
_MAINS = 50.0  # Hz


def standard_name(name: str) -> str:
    """Return the 10-05 name of the place where an electrode of the cap sits."""
    for pattern, replacement in _TO_10_05:
        if match := re.fullmatch(pattern, name):
            return match.expand(replacement)
    return name


def make_info(ch_names: list[str], sfreq: float) -> mne.Info:
    """Describe the channels of a recording, under the names that its file uses."""
    spelling = {name.lower(): name for name in CHANNELS}
    ch_names = [spelling.get(name.lower(), name) for name in ch_names]
    standard = montage_1005().get_positions()
    known = standard.pop("ch_pos")
    positions = {
        name: known[standard_name(name)]
        for name in ch_names
        if standard_name(name) in known
    }
    if unknown := [name for name in ch_names if name not in positions]:
        warn(
            f"No position is known for {', '.join(unknown)}. Drop these channels, or "
            "set a montage, before you draw topomaps."
        )
    info = mne.create_info(ch_names, sfreq, "eeg")
    montage = mne.channels.make_dig_montage(positions, **standard)
    info.set_montage(montage, on_missing="ignore")
    info["line_freq"] = _MAINS
    # Info's pass band cannot be assigned, but it can be given to a new Info.
    low, high = _AMPLIFIER_BAND
    return mne.Info({**info, "highpass": low, "lowpass": min(high, sfreq / 2)})
