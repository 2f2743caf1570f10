"""Array types. The digit is the number of dimensions, from which `jit.kernel` builds a signature."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Doubles1 = Annotated[NDArray[np.float64], 1]
Doubles2 = Annotated[NDArray[np.float64], 2]
Doubles3 = Annotated[NDArray[np.float64], 3]
Singles1 = Annotated[NDArray[np.float32], 1]
Singles2 = Annotated[NDArray[np.float32], 2]
Singles3 = Annotated[NDArray[np.float32], 3]
Ints1 = Annotated[NDArray[np.int64], 1]
Ints2 = Annotated[NDArray[np.int64], 2]
Bools1 = Annotated[NDArray[np.bool_], 1]
Bools2 = Annotated[NDArray[np.bool_], 2]
Bytes = Annotated[NDArray[np.uint8], 1, "readonly"]  # as np.frombuffer gives them
WritableBytes = Annotated[NDArray[np.uint8], 1]
