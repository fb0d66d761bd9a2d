"""Hydra says what to run, and Snakemake decides what is stale. See docs/pipeline.md."""

from snakemake.utils import min_version

from zoco.report.workflow import Workflow

min_version("9.20")

flow = Workflow.from_config(config, owner=workflow.is_main_process)


onstart:
    flow.check_machine(local=workflow.local_exec)
    # With a rate limiter, Snakemake 9 adds a polling timer for every finished job, until they fill a core.
    # No setting turns it off, and the cores or the cluster profile's `jobs` limit the pace anyway.
    workflow.scheduler.job_rate_limiter = None


rule all:
    input:
        flow.targets(),
    default_target: True
    localrule: True
    resources:
        **flow.resources("all"),


include: "workflow/rules/solve.smk"
include: "workflow/rules/report.smk"
