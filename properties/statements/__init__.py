"""The statements of "The Best of Both Worlds" (Babaioff, Cai, Gonczarowski and Zhao, 2018), made executable."""
