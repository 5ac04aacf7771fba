"""Files of recorded datagrams: pcap and pcapng, rtpdump, and the RTP files of JM."""
