"""Reports and exports of a campaign."""
