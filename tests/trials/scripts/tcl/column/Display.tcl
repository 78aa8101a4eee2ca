proc DisplayModel2D {{scale 5}} {
	recorder display "Deformed shape" 10 10 512 384 -wipe
	prp 0 0 1
	vup 0 1 0
	vpn 0 0 1
	viewWindow -200 200 -200 200
	display 1 2 $scale
}
