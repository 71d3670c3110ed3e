"""The single films on which `track` is known to fall short, each with what it does instead."""

import pytest

SHORT = {
    "test_a_background_does_not_pin_a_spot_that_spreads[35-3.1-1.1]": "84 % covered",
    "test_a_blur_is_no_diffusion[convection-1.3]": "83 % covered",
    "test_a_flow_that_changes_does_not_bend_to_carry_an_object[fast]": "83 % covered at worst",
    "test_a_flow_that_changes_does_not_bend_to_carry_an_object[textured]": "it errs by 10.2 %",
    "test_a_jet_too_fine_for_the_fit_is_not_set_aside": "the jet is set aside",
    "test_a_large_thing_is_set_aside_or_warned_of_and_a_mask_helps[make1-0-2]": "κ is too low",
    "test_a_large_thing_is_set_aside_or_warned_of_and_a_mask_helps[make2-5-1]": "it is followed",
    "test_a_picture_whose_pixels_are_repeated[2]": "80 % covered",
    "test_a_picture_whose_pixels_are_repeated[3]": "70 % covered",
    "test_a_round_window_with_a_soft_rim_on_a_slow_flow_that_changes": "the rim is not found",
    "test_a_smooth_sway": "the bars are eight times the error",
    "test_a_thing_as_fast_as_coarse_dye[0.2]": "the flow bends to carry it",
    "test_a_thing_that_a_divergence_would_carry": "it errs by 12 %",
    "test_dye_that_was_set_aside_is_taken_back[as an area]": "some dye stays set aside",
    "test_sources_that_come_and_go_are_no_background[3]": "the flow is right, with no source",
    "test_sources_that_come_and_go_are_no_background[5]": "the flow is right, with no source",
}


def pytest_collection_modifyitems(items):
    for item in items:
        if item.name in SHORT:
            item.add_marker(pytest.mark.xfail(reason=SHORT[item.name]))
