from graphlib import TopologicalSorter

import grimp


def test_no_files_import_each_other_in_a_circle():
    """Imports for type checking and inside functions count too. A `CycleError` names the circle."""
    graph = grimp.build_graph("pepicodash", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "pepicodash.results.storage" in imports["pepicodash.results.result"]  # A lazy one.
    TopologicalSorter(imports).prepare()
