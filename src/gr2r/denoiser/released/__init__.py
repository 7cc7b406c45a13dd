"""The networks of ad18bc6 and 4019614, frozen, so that stored models predict as they did."""
