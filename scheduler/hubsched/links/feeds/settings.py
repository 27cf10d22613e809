"""An entry of `service.feeds` makes its link, which sees only the keys."""

from ..host import Host
from ..link import Link
from .keys import FeedKeys
from .link import FileFeed, HttpFeed


class Feed(FeedKeys):
    def link(self, host: Host, name: str) -> Link:
        if self.file:
            return FileFeed(host, name, host.path(self.file))
        return HttpFeed(host, name, self)
