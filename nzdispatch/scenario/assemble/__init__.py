"""From a validated scenario to a Market, with the checks that span its sections."""
