# Basic units, and those that follow from them
set in 1.;			# length
set kip 1.;			# force
set sec 1.;			# time
set ft [expr 12.*$in];
set ksi [expr $kip/pow($in,2)];
set g [expr 32.2*$ft/pow($sec,2)];
set PI [expr 2*asin(1.0)];
