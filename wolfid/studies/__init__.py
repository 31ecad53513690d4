"""Long work made of many independent jobs: optimizer comparisons and batch identification."""
