from h264ec.limits import Limits
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps

class ParameterTable:
    def __init__(self, sps_by_id: dict[int, Sps], pps_by_id: dict[int, Pps], limits: Limits) -> None: ...
