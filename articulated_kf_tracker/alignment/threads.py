"""How many cores the image work may take."""

import cv2


def limit_threads(count: int) -> None:
    """Cap OpenCV's thread pool, for the whole process.

    The Numba kernels start no threads of their own: `Aligner` shares people out among as many
    threads as it is given.
    """
    cv2.setNumThreads(count)
