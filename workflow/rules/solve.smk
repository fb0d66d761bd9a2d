rule instance:
    """CPU. Generate a problem and its reference optimum."""
    input:
        lambda wildcards: flow.inputs("instances", wildcards.name),
    output:
        flow.folder + "/instances/{name}.npz",
    log:
        flow.folder + "/logs/instances/{name}.log",
    threads: 1
    resources:
        **flow.resources("instances"),
    shell:
        flow.command


rule tune:
    """CPU, or GPU with a CUDA backend. Tune one method for one dimension and batch size."""
    input:
        lambda wildcards: flow.inputs("tuning", wildcards.name),
    output:
        flow.folder + "/tuning/{name}.json",
    log:
        flow.folder + "/logs/tuning/{name}.log",
    threads: 1
    resources:
        **flow.resources("tuning"),
    shell:
        flow.command


rule solve:
    """CPU, or GPU with a CUDA backend. Run one method on one instance."""
    input:
        lambda wildcards: flow.inputs("runs", wildcards.name),
    output:
        flow.folder + "/runs/{name}.json",
    log:
        flow.folder + "/logs/runs/{name}.log",
    threads: 1
    resources:
        **flow.resources("runs"),
    shell:
        flow.command


rule study:
    """CPU. Test one claim of the paper."""
    input:
        lambda wildcards: flow.inputs("studies", wildcards.name),
    output:
        flow.folder + "/studies/{name}.json",
    log:
        flow.folder + "/logs/studies/{name}.log",
    threads: 1
    resources:
        **flow.resources("studies"),
    shell:
        flow.command


rule track:
    """CPU. Log the runs to MLflow. It stays on the submitting host, so no cluster job writes to SQLite."""
    input:
        flow.inputs("track", "all"),
    output:
        flow.outputs("track"),
    log:
        f"{flow.folder}/logs/track.log",
    localrule: True
    threads: 1
    resources:
        **flow.resources("track"),
    shell:
        flow.command
