"""Papers that can be sent: purchase orders, pick lists, load lists and delivery notes."""
