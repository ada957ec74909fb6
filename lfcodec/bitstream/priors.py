PRIORS: list[dict[str, str]] = [{}, {}, {}, {}]
