"""What hangs together, directly or through others."""

from collections.abc import Hashable, Iterable
from typing import TypeVar

Item = TypeVar("Item", bound=Hashable)


def joined(items: Iterable[Item], links: Iterable[Iterable[Item]]) -> list[list[Item]]:
    """The items in groups, all in the order given. Each link joins all that it names, whether they are items or not."""
    leaders: dict[Item, Item] = {}

    def leader(item: Item) -> Item:
        while (above := leaders.setdefault(item, item)) != item:
            leaders[item] = leaders[above]
            item = leaders[item]
        return item

    for link in links:
        found = [leader(item) for item in link]
        leaders.update(dict.fromkeys(found, found[0]) if found else {})
    groups: dict[Item, list[Item]] = {}
    for item in items:
        groups.setdefault(leader(item), []).append(item)
    return list(groups.values())
