"""Readers for arrays in binary files. Headers are checked first, and no file is unpickled."""

from noma_gym.traces.arrays.hdf5 import read_hdf5
from noma_gym.traces.arrays.matlab import read_matlab
from noma_gym.traces.arrays.npy import read_npy, read_npz

# The reader of each format. Each takes a path, the user's `variable` and the number of axes.
ARRAY_READERS = {"npy": read_npy, "npz": read_npz, "matlab": read_matlab, "hdf5": read_hdf5}
