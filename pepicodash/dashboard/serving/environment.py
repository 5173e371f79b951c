"""Environment variables. The launcher reads the first, and tells its kernels the others."""

TOKEN_VARIABLE = "PEPICODASH_TOKEN"
FILE_VARIABLE = "PEPICODASH_FILE"
# A folder that the launcher removes when it stops, whatever became of the kernels.
SCRATCH_VARIABLE = "PEPICODASH_SCRATCH"
