from datetime import UTC, datetime

from hubsched.links.feeds.addresses import filled


class OnWindows(datetime):
    def strftime(self, form):
        if "%-" in form.replace("%%", ""):
            raise ValueError("Invalid format string")
        return super().strftime(form)


def test_a_date_drops_its_padding_on_any_platform():
    moment = OnWindows(2026, 3, 10, 0, 5, tzinfo=UTC)
    assert filled("{now:%-d.%-m.%Y/%-H:%M/%%-d}", {"now": moment}) == "10.3.2026/0:05/%25-d"
