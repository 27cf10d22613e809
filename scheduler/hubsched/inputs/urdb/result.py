"""A tariff as keys of the site file, and what did not fit into them."""

from dataclasses import dataclass, field
from typing import Any

import yaml

from ..site_file.yaml_tree import dump_tree


@dataclass
class ConvertedTariff:
    name: str
    keys: dict[str, Any] = field(default_factory=dict)
    """`networks` and perhaps `budgets`, as they stand in a site file."""
    unexpressed: list[str] = field(default_factory=list)
    """What makes the bill differ from the tariff's. Each sentence begins with the field."""
    notes: list[str] = field(default_factory=list)
    """What was assumed, and what the tariff says only in words."""

    def as_yaml(self) -> str:
        """What is not expressed stands in comments, so that it is pasted too."""
        comments = [self.name, *(f"Not expressed: {own}" for own in self.unexpressed)]
        root = yaml.compose(dump_tree(self.keys), Loader=yaml.SafeLoader)
        _put_leaves_on_one_line(root)
        body: str = yaml.serialize(root, allow_unicode=True, width=100)
        return "".join(f"# {_one_line(comment)}\n" for comment in comments) + body


def _one_line(text: str) -> str:
    return "".join(own if own.isprintable() else repr(own)[1:-1] for own in text)


def _put_leaves_on_one_line(node: yaml.Node | None, depth: int = 0) -> None:
    if isinstance(node, yaml.CollectionNode):
        is_mapping = isinstance(node, yaml.MappingNode)
        children = [value for _, value in node.value] if is_mapping else node.value
        # A network stays a block, since the user adds keys to it.
        node.flow_style = depth > 2 and all(isinstance(own, yaml.ScalarNode) for own in children)
        for child in children:
            _put_leaves_on_one_line(child, depth + 1)
