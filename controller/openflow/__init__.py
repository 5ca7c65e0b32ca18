"""OpenFlow rules, and the app that sends them. Private: it may change in any release."""
