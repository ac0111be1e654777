"""Every pair of features, through the estimators and the command line. campaign_pairs.py is the entry point."""
