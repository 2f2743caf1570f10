"""A campaign as a site report, after MEASNET's Evaluation of Site-Specific Wind Conditions."""
