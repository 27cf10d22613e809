from typing import Annotated

from ....parsing import Section, fields as f


class Location(Section):
    latitude: Annotated[float, f.bounded(-90, 90)]
    longitude: Annotated[float, f.bounded(-180, 180)]
