"""The peer of the whole command: read an image, run OpenCV's k-means, and write the labels.

python benchmarks/opencv_script.py IMAGE LABELS.png
"""

import sys

import cv2
import numpy as np

image = cv2.imread(sys.argv[1])
criteria = (cv2.TERM_CRITERIA_MAX_ITER + cv2.TERM_CRITERIA_EPS, 100, 0.2)
labels = cv2.kmeans(image.reshape(-1, 3).astype(np.float32), 8, None, criteria, 1, cv2.KMEANS_PP_CENTERS)[1]
cv2.imwrite(sys.argv[2], labels.reshape(image.shape[:2]).astype(np.uint8))
