"""A stand-in for a cluster."""

import pickle
from concurrent.futures import ThreadPoolExecutor


def _sent(value):
    return pickle.loads(pickle.dumps(value))


class Pickling(ThreadPoolExecutor):
    """Passes jobs, items and results through pickle, as a cluster does."""

    def submit(self, job, items):
        job, items = _sent((job, items))
        return super().submit(lambda: _sent(job(items)))
