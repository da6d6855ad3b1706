"""The nodes of a QAP's tree: how one starts, is solved and is branched on."""
