__attribute__((visibility("default"))) int tune[64] = {[0 ... 63] = -999};
