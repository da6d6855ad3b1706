"""QAP_CP: its operators, its face, warm starts and the SDPA export."""
