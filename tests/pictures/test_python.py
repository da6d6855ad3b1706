"""What a result shows of itself in Python."""

import io

import networkx as nx
from matplotlib.figure import Figure
from support import grid_instance, optimum

import dnnqap

NAMES = ["<b>Dock</b>", r"$\nosuch$", "Saw"]


def named_result(**options):
    return dnnqap.prove(nx.path_graph(NAMES), nx.path_graph(["North", "Middle", "South"]), **options)


def test_a_plan_has_every_name_as_text_and_todays_layout_beside_it():
    figure = named_result(start=[1, 0, 2]).plan()
    assert isinstance(figure, Figure)
    assert [axes.get_title() for axes in figure.axes] == ["Today: cost 6", "New: cost 4, after 2 moves"]
    assert set(NAMES) <= {text.get_text() for text in figure.axes[1].texts}
    figure.savefig(io.BytesIO())  # A name that was taken for a formula would fail here.


def test_a_plot_follows_the_run_to_its_bound_without_a_callback():
    A, B = grid_instance(3, 3)
    result = dnnqap.solve(A, B)
    costs, bounds = (line.get_ydata() for line in result.plot().axes[0].lines)
    assert (bounds[-1], costs[-1]) == (result.bound, optimum(A, B))
    assert list(bounds) == sorted(bounds) and bounds[0] < bounds[-1]


def test_a_notebook_gets_a_table_and_a_picture():
    """These two methods are IPython's protocol."""
    result = named_result()
    table = result._repr_html_()
    assert "<th>cost</th><td>4</td>" in table and "&lt;b&gt;Dock" in table and "<b>" not in table
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
