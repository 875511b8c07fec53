"""All the runs of one loading, read as one."""
