rule tables:
    """CPU. Write the tables as CSV, Markdown and LaTeX."""
    input:
        flow.inputs("tables", "all"),
    output:
        flow.outputs("tables"),
    log:
        f"{flow.folder}/logs/tables.log",
    threads: 1
    resources:
        **flow.resources("tables"),
    shell:
        flow.command


rule figures:
    """CPU. Draw the figures as PDF and PNG."""
    input:
        flow.inputs("figures", "all"),
    output:
        flow.outputs("figures"),
    log:
        f"{flow.folder}/logs/figures.log",
    threads: 1
    resources:
        **flow.resources("figures"),
    shell:
        flow.command


rule report:
    """CPU. Compile the report."""
    input:
        flow.inputs("report", "all"),
    output:
        flow.outputs("report"),
    log:
        f"{flow.folder}/logs/report.log",
    threads: 1
    resources:
        **flow.resources("report"),
    shell:
        flow.command
