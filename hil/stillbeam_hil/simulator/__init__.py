"""Wind, waves and instruments with a known answer. The kinematics are the simulator's own, not the core's."""

from stillbeam_hil.simulator.lidars import Conical, Dual, Pulsed, Sector, TwoBeam, Vectors
from stillbeam_hil.simulator.platforms import Buoy, Table
from stillbeam_hil.simulator.sensors import ACCELERATIONS, ANGLES, RATES, VELOCITIES, MotionSensor, Vane
from stillbeam_hil.simulator.simulation import Simulation, Truth
from stillbeam_hil.simulator.wind import Wind

__all__ = [
    "ACCELERATIONS",
    "ANGLES",
    "RATES",
    "VELOCITIES",
    "Buoy",
    "Conical",
    "Dual",
    "MotionSensor",
    "Pulsed",
    "Sector",
    "Simulation",
    "Table",
    "Truth",
    "TwoBeam",
    "Vane",
    "Vectors",
    "Wind",
]
