import os

# As the `trackside` command does, before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
