"""Prints the best time of each piece of image work in OpenCV, in seconds, a line each."""

import sys
import timeit
from collections.abc import Callable

import cv2
import numpy as np


def read(name: str) -> cv2.typing.MatLike:
    image = cv2.imread(name, cv2.IMREAD_UNCHANGED)
    if image is None:
        sys.exit(f"cannot read {name}")
    return image


def main() -> None:
    cv2.setNumThreads(int(sys.argv[1]))
    photo = read("photo.tif")
    first, second = (read(name).astype(np.float32) for name in ("a.tif", "b.tif"))
    height, width = photo.shape[:2]
    sharpen = np.array([[0, -1, 0], [-1, 5, -1], [0, -1, 0]], np.float32)
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), -30, 1)
    works: list[Callable[[], object]] = [
        lambda: cv2.GaussianBlur(photo, (17, 17), 2.5, borderType=cv2.BORDER_REPLICATE),
        lambda: cv2.medianBlur(photo, 3),
        lambda: cv2.medianBlur(photo, 5),
        lambda: cv2.filter2D(photo, -1, sharpen, borderType=cv2.BORDER_CONSTANT),
        lambda: cv2.warpAffine(photo, turn, (width, height)),
        lambda: cv2.phaseCorrelate(first, second),
    ]
    for work in works:
        print(min(timeit.repeat(work, number=1, repeat=5)))


if __name__ == "__main__":
    main()
