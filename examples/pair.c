/* One buyer and one seller trade at the midpoint, in whole cents. The price is -1 if they do not trade. */
int midpoint(int bid, int ask) { return bid >= ask ? (bid + ask) / 2 : -1; }
