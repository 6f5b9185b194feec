cores: all
rerun-incomplete: true
# The default scheduler solves an integer programme between jobs, which takes longer than they do.
scheduler: greedy
