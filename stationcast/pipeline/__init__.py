"""What each command does to a workspace, in plain Python. Nothing here imports Prefect."""
