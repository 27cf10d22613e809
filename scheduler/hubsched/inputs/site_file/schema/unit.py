from typing import Any, ClassVar

from hubsched_model import Unit

from ....parsing import Section
from .design import Design


class UnitEntry(Section):
    becomes: ClassVar[type[Unit]]
    """A key gives the field of the same name. A limit that is absent is infinite."""
    size_key: ClassVar[str | None] = None

    def other_fields(self, design: Design) -> dict[str, Any]:
        """Return the model's fields that no key gives as it stands."""
        raise NotImplementedError
