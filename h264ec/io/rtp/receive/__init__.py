"""The receiving end: datagrams -> one flow -> sequence order -> NAL units."""
