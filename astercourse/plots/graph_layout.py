"""Where each node of an aster graph goes in its drawing.

The longest path is the *trunk*, and runs from left to right in row 0. Every side branch hangs
below the trunk node that it leaves. Neighbours are one unit apart, and rows count downwards.
"""

from astercourse.life_history.graph import ROOT, Graph

Places = dict[int, tuple[float, float]]


def lay_out(graph: Graph) -> Places:
    """The column and row of the root and of each node."""
    tree = _Tree(graph)
    places: Places = {ROOT: (0, 0)}
    node = ROOT
    rivals: list[int] = []  # the others of this node's dependence group, which hang below it
    last_height = None  # that of the tallest side branch of the node before
    while True:
        column = places[node][0]
        following = tree.next_on_trunk(node, rivals, last_height)
        group = [] if following is None else tree.group_of(following)
        branches = [j for j in tree.successors[node] if j not in group]
        next_column = max(tree.hang(rivals + branches, column, 1, places), column + 1)
        if following is None:
            return places

        rivals = [j for j in group if j != following]
        dead_ends = [j for j in rivals if not tree.successors[j]]
        if len(rivals) > 1 and dead_ends:  # one goes above the trunk, so that arrows do not cross
            rivals.remove(dead_ends[0])
            places[dead_ends[0]] = (next_column, -1)
        last_height = max((tree.height[j] for j in branches), default=None)
        places[following] = (next_column, 0)
        node = following


class _Tree:
    """Each node's successors, and its height: the most arrows that can be followed from it."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.successors: dict[int, list[int]] = {j: [] for j in range(ROOT, len(graph.names))}
        self.height = dict.fromkeys(self.successors, 0)
        for j in reversed(range(len(graph.names))):
            pred = int(graph.pred[j])
            self.successors[pred].insert(0, j)
            self.height[pred] = max(self.height[pred], self.height[j] + 1)

    def group_of(self, node: int) -> list[int]:
        """The nodes of this one's dependence group, itself included."""
        rows = self.graph.group_of[node].rows
        return list(range(rows.start, rows.stop))

    def next_on_trunk(self, node: int, rivals: list[int], last_height: int | None) -> int | None:
        """The successor that carries the trunk on, or None where the trunk ends."""
        options = self.successors[node]
        if not options:
            return None
        # The last step of a repeating pattern hangs down like the steps before it.
        if len(options) == 1 and self.height[options[0]] == last_height:
            return None
        group = self.group_of(max(options, key=self.height.__getitem__))
        tallest = max(group, key=self.height.__getitem__)
        if len(group) > 1 and rivals and self.height[tallest] == self.height[rivals[0]]:
            return min(group, key=self.height.__getitem__)  # the same, within a group
        return tallest

    def hang(self, branches: list[int], column: float, row: int, places: Places) -> float:
        """Put branches side by side into ``places``, and return the next free column."""
        for j in branches:
            free = max(self.hang(self.successors[j], column, row + 1, places), column + 1)
            places[j] = ((column + free - 1) / 2, row)  # centred over its own successors
            column = free
        return column
