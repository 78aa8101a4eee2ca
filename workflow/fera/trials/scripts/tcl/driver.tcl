# Runs a user's script for one trial, and sends its responses when it ends. The watch has been started before this.
#
# An interpreter's output and exit code say little, so the ending is sent as an event. This must run on Tcl 8.5 and 8.6.

namespace eval ::fera {
    # running.py sets these for each trial.
    #   mirror       the folder below which the trial has the user's folders
    #   copies       the rewritten copy of each source, by the real path of the user's file
    #   values       the inputs and options by name, and float_values the same with whole numbers as floats
    #   expressions  the responses by name
    #   queries      the commands in those that ask OpenSees about its model, and query_commands all that could
    #   signs        what OpenSees prints when a step fails
    #   unreported   the names whose written values are wanted, if this is no trial

    # What the queries gave before the latest wipe, by their words.
    variable answers_before_wipe {}

    # Whether the model has been analysed since the script last called `reactions`.
    variable are_reactions_old 0

    # These draw in a window. OpenSees makes most of them with the first `recorder display`.
    variable drawing_commands {
        vup vpn vrp prp viewWindow plane port projection fill display clearImage saveImage
        DisplayModel2D DisplayModel3D DisplayPlane veux::render
    }

    # OpenSees ignores -useLast for a list of times, so the last value is repeated at this time.
    variable end_of_time 1e300

    lappend watch::feras_files [file normalize [info script]]
    namespace eval ::veux {}
}

proc ::fera::run {script is_output_read} {
    variable drawing_commands
    foreach name $drawing_commands {
        if {[info commands ::$name] eq ""} {
            proc ::$name {args} {}
        }
    }
    # OpenSees' own `puts` has a buffer of its own, so that a warning could land in the middle of a printed number.
    if {$is_output_read && [info commands ::oldputs] ne ""} {
        interp alias {} ::puts {} ::oldputs
    }
    fconfigure stdout -buffering none
    set ::argv0 $script
    set ::argv {}
    set ::argc 0
    lappend watch::before_wipe ::fera::answer_queries
    lappend watch::after_new_commands ::fera::wrap_commands
    lappend watch::traces analyze enter {::fera::note_reactions 1} reactions enter {::fera::note_reactions 0}
    lappend watch::traces exec leave ::fera::program_ended
    watch::trace_commands

    set status [catch {uplevel #0 [list ::fera::watch::original::source $script]} message details]
    if {$status == 1} {
        watch::tell error $message [dict get $details -errorinfo]
        leave
    }
    if {$status > 2} {
        watch::tell error "the script was cut short by a break or a continue outside any loop" ""
        leave
    }
    finish
}

proc ::fera::wrap_commands {} {
    foreach name {exit quit source cd recorder timeSeries vwait} {
        watch::wrap $name ::fera::instead_of_$name
    }
}

proc ::fera::instead_of_exit {{code 0} args} {
    if {$code ne "0"} {
        watch::tell exit $code {*}[watch::place]
        leave
    }
    finish
}

proc ::fera::instead_of_quit {args} {
    instead_of_exit {*}$args
}

# The steps of another OpenSees cannot be followed, so it is judged by what it prints.
proc ::fera::program_ended {command status printed moment} {
    variable signs
    if {![regexp -nocase {opensees|xara} $command]} {
        return
    }
    set has_sign 0
    foreach sign $signs {
        if {[string first $sign $printed] >= 0} {
            set has_sign 1
        }
    }
    watch::tell other_opensees $has_sign {*}[watch::place]
}

# A script waits like this only to keep its windows open.
proc ::fera::instead_of_vwait {args} {
    if {$args eq "forever"} {
        finish
    }
    watch::original::vwait {*}$args
}

proc ::fera::instead_of_source {args} {
    variable copies
    set path [real_path [lindex $args end]]
    if {[dict exists $copies $path]} {
        lset args end [dict get $copies $path]
    }
    uplevel 1 [list ::fera::watch::original::source {*}$args]
}

proc ::fera::instead_of_cd {{folder ~}} {
    variable mirror
    if {[file pathtype $folder] eq "absolute" && [file isdirectory $mirror[real_path $folder]]} {
        set folder $mirror[real_path $folder]
    }
    watch::original::cd $folder
}

proc ::fera::instead_of_recorder {args} {
    if {[lindex $args 0] in {display plot}} {
        return -1
    }
    watch::original::recorder {*}$args
}

# OpenSees 3.8 has the fault that path_series.py describes, so a file of times and values is read here.
proc ::fera::instead_of_timeSeries {args} {
    variable end_of_time
    set place [lsearch -exact $args -file]
    set times {}
    set values {}
    if {$place >= 0 && [lindex $args 0] in {Path Series}} {
        foreach {time value} [leading_numbers [lindex $args $place+1]] {
            if {$value ne ""} {
                lappend times $time
                lappend values $value
            }
        }
    }
    if {$values ne ""} {
        if {"-useLast" in $args} {
            lappend times $end_of_time
            lappend values [lindex $values end]
        }
        set args [lreplace $args $place $place+1 -time $times -values $values]
    }
    watch::original::timeSeries {*}$args
}

# Like OpenSees, this stops at the first word that is no number.
proc ::fera::leading_numbers {name} {
    if {![file isfile $name]} {
        return {}
    }
    set channel [open $name]
    set words [regexp -all -inline {\S+} [read $channel]]
    close $channel
    set numbers {}
    foreach word $words {
        # `scan` does not take 010 for an octal number.
        if {[scan $word %f%s number rest] != 1} {
            break
        }
        lappend numbers $number
    }
    return $numbers
}

# `file normalize` follows every link but the last.
proc ::fera::real_path {name} {
    return [file dirname [file normalize [file join $name anything]]]
}

# The rewritten lines call the next four.

proc ::fera::value {name} {
    return [dict get $::fera::values $name]
}

proc ::fera::float_value {name} {
    return [dict get $::fera::float_values $name]
}

proc ::fera::with_default {name value parameters} {
    lset parameters [lsearch -exact -index 0 $parameters $name] [list $name $value]
}

proc ::fera::report_value {name value} {
    variable unreported
    if {$name in $unreported} {
        watch::ask value $name [all_digits $value]
        set unreported [lsearch -all -inline -not -exact $unreported $name]
    }
    if {$unreported eq ""} {
        leave
    }
    return $value
}

proc ::fera::note_reactions {are_old command moment} {
    variable are_reactions_old $are_old
}

# `nodeReaction` gives what `reactions` last worked out, which is 0 if it was never called.
proc ::fera::renew_reactions {} {
    variable queries
    variable are_reactions_old
    if {$are_reactions_old && [lsearch -glob $queries nodeReaction*] >= 0} {
        catch ::reactions
    }
}

# A script that ends with `wipe` has no model left for a response such as [nodeDisp 3 1], so that is asked beforehand.
proc ::fera::answer_queries {} {
    variable queries
    if {!$::fera::watch::has_model} {
        return
    }
    variable answers_before_wipe {}
    if {$queries eq "" || [catch {::getNodeTags} nodes] || [llength $nodes] == 0} {
        return
    }
    renew_reactions
    foreach query $queries {
        catch {
            set words [uplevel #0 "list $query"]
            dict set answers_before_wipe $words [uplevel #0 $words]
        }
    }
}

proc ::fera::answer_from_before_wipe {args} {
    variable answers_before_wipe
    if {![dict exists $answers_before_wipe $args]} {
        error "the script has wiped its model, so \"$args\" has no answer"
    }
    return [dict get $answers_before_wipe $args]
}

proc ::fera::finish {} {
    variable expressions
    # In xara a command that outlives its model can crash.
    if {$::fera::watch::has_model} {
        catch {::remove recorders}
        renew_reactions
    }
    watch::tell remove_recorder
    foreach channel [chan names] {
        catch {chan flush $channel}
    }
    foreach name $::fera::query_commands {
        if {!$::fera::watch::has_model && [info procs ::$name] eq ""} {
            interp alias {} ::$name {} ::fera::answer_from_before_wipe $name
        }
    }
    catch {set ::tcl_precision 0}
    foreach {name text} $expressions {
        if {[catch {evaluate $text} value]} {
            watch::tell bad_response $name $value {*}[info globals]
            leave
        }
        watch::tell value $name [all_digits $value]
    }
    watch::tell finished [pwd]
    leave
}

# The text is an expression, a variable's bare name, or a bare command.
proc ::fera::evaluate {text} {
    set text [string trim $text]
    # A lone variable or command may give NaN, which `expr` would refuse.
    if {[regexp {^\$([\w:]+)$} $text -> name]} {
        return [uplevel #0 [list set $name]]
    }
    if {[is_variable $text]} {
        return [uplevel #0 [list set $text]]
    }
    if {[regexp {^\[([^][]*)\]$} $text -> command]} {
        return [uplevel #0 $command]
    }
    set starts_with_word [regexp {^([A-Za-z_:][\w:]*)(\s+[^(\s]|$)} $text -> word]
    if {$starts_with_word && ![is_variable $word] && [is_command $word [expr {$word eq $text}]]} {
        return [uplevel #0 $text]
    }
    return [uplevel #0 [list expr [with_dollars $text]]]
}

# A lone word such as `load` or `pid` is more likely a variable that the script has not set than the built-in command.
proc ::fera::is_command {word is_alone} {
    if {$is_alone && $word ni $::fera::query_commands} {
        return [llength [info procs ::$word]]
    }
    return [llength [info commands ::$word]]
}

proc ::fera::is_variable {name} {
    return [uplevel #0 [list info exists $name]]
}

# Makes abs($drift) of abs(drift). Within brackets, braces or quotes, a bare word means something else.
proc ::fera::with_dollars {text} {
    if {[regexp {[\[\{\"]} $text]} {
        return $text
    }
    set result ""
    foreach token [regexp -all -inline {\$[\w:]+(?:\([^)]*\))?|[\w.]+\s*\(?|.} $text] {
        if {[regexp {^[A-Za-z_]\w*\s*$} $token] && [is_variable [string trim $token]]} {
            append result \$
        }
        append result $token
    }
    return $result
}

# A number may have been given a short text under the script's own tcl_precision.
proc ::fera::all_digits {value} {
    if {[string is double -strict $value] && ![catch {format %.17g $value} digits]} {
        return $digits
    }
    return $value
}

# Close every file, and end the process. A script cannot catch this.
proc ::fera::leave {} {
    variable queries {}
    variable is_leaving
    if {![info exists is_leaving]} {
        set is_leaving 1
        foreach channel [chan names] {
            if {$channel ni {stdin stdout stderr}} {
                catch {close $channel}
            }
        }
        catch {::wipe}
        watch::ask left
    }
    watch::original::exit 0
}
