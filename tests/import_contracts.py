"""A contract for import-linter, whose own wildcards can't match a leading underscore."""

from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """A layer's ``_modules`` are its own. Others use its public names, or its ``internal``."""

    def check(self, graph, verbose):
        reaches = [
            (importer, module)
            for module in sorted(graph.modules)
            if any(part.startswith("_") for part in module.split(".")[2:])
            for importer in graph.find_modules_that_directly_import(module)
            if importer.split(".")[:2] != module.split(".")[:2]
        ]
        return ContractCheck(kept=not reaches, metadata={"reaches": reaches})

    def render_broken_contract(self, check):
        for importer, module in check.metadata["reaches"]:
            output.print_error(f"{importer} imports {module}")
