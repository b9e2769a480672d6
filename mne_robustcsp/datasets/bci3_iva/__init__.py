"""BCI Competition III, data set IVa: five subjects imagine right hand or foot."""

from ._fetch import data_path
from ._files import SUBJECTS, is_present
from ._read import MOTOR_CHANNELS, read_epochs, read_raw

__all__ = [
    "MOTOR_CHANNELS",
    "SUBJECTS",
    "data_path",
    "is_present",
    "read_epochs",
    "read_raw",
]
