import numpy as np
from numpy.typing import NDArray

def vector_parities(records: NDArray[np.void]) -> bytearray: ...
