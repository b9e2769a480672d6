"""The 10-05 electrode positions, under any supported version of MNE."""

import mne


def montage_1005() -> mne.channels.DigMontage:
    """Return the 10-05 montage, which MNE 1.13 renamed."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage(
        "colin27_1005" if renamed else "standard_1005"
    )
