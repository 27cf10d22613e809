from dataclasses import dataclass, field
from typing import Any

import yaml

from ..site_file.yaml_tree import dump_tree


@dataclass
class ConvertedTariff:
    name: str
    keys: dict[str, Any] = field(default_factory=dict)
    """It holds `networks` and perhaps `budgets`, as they stand in a site file."""
    unexpressed: list[str] = field(default_factory=list)
    """These make the bill differ from the tariff's. Each sentence begins with the field."""
    notes: list[str] = field(default_factory=list)
    """These say what was assumed, and what the tariff states only in words."""

    def as_yaml(self) -> str:
        """What is not expressed stands in comments, so that it is pasted too."""
        comments = [self.name, *(f"Not expressed: {text}" for text in self.unexpressed)]
        root = yaml.compose(dump_tree(self.keys), Loader=yaml.SafeLoader)
        _put_leaves_on_one_line(root)
        body: str = yaml.serialize(root, allow_unicode=True, width=100)
        return "".join(f"# {_one_line(comment)}\n" for comment in comments) + body


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _put_leaves_on_one_line(node: yaml.Node | None, depth: int = 0) -> None:
    if isinstance(node, yaml.CollectionNode):
        is_mapping = isinstance(node, yaml.MappingNode)
        children = [value for _, value in node.value] if is_mapping else node.value
        # A network stays a block, since the user adds keys to it.
        node.flow_style = depth > 2 and all(isinstance(item, yaml.ScalarNode) for item in children)
        for child in children:
            _put_leaves_on_one_line(child, depth + 1)
